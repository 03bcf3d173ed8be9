package audio_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
)

func openWAV(t *testing.T, recording []byte) (*audio.WAV, []byte) {
	t.Helper()
	wav, err := audio.NewWAVFrom(bytes.NewReader(recording), int64(len(recording)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(wav.Close)
	whole, err := io.ReadAll(wav)
	if err != nil || int64(len(whole)) != wav.Size() {
		t.Fatalf("read %d of %d bytes: %v", len(whole), wav.Size(), err)
	}
	return wav, whole
}

func TestWAVIsTheSameInAnyRange(t *testing.T) {
	said := audiotest.Say(t, "Engine seven on scene")
	for _, codec := range codecs[1:] {
		t.Run(string(codec), func(t *testing.T) {
			recording := codec.Fill(record(t, codec, audiotest.Encode(t, codec, said)...), 60*time.Millisecond, true)
			wav, whole := openWAV(t, recording)
			expectSpeech(t, "ffmpeg on the WAV file", codec, audiotest.FFmpeg(t, whole), said)

			random := rand.New(rand.NewPCG(1, 2))
			for range 20 {
				from := random.IntN(len(whole))
				part := make([]byte, random.IntN(len(whole)-from)+1)
				if _, err := wav.Seek(int64(from-len(whole)), io.SeekEnd); err != nil {
					t.Fatal(err)
				}
				if _, err := io.ReadFull(wav, part); err != nil || !bytes.Equal(part, whole[from:][:len(part)]) {
					t.Fatalf("%d bytes from %d differ: %v", len(part), from, err)
				}
			}
		})
	}
}

func TestRecordingCutInMidFramePlaysUpToThere(t *testing.T) {
	recording := record(t, audio.AMRWB, audiotest.Encode(t, audio.AMRWB, make([]int16, 9*audio.FrameSamples))...)
	if _, whole := openWAV(t, recording[:len(recording)-5]); len(whole) != 44+9*640 {
		t.Errorf("%d bytes, want a header and nine of the ten frames", len(whole))
	}
}

func TestDamagedRecordingIsRefused(t *testing.T) {
	for _, recording := range []string{"", "#!AMR\n", "RIFF....WAVE", "#!AMR-WB\n\x7c\x54"} {
		if _, err := audio.NewWAVFrom(bytes.NewReader([]byte(recording)), int64(len(recording))); !errors.Is(err, audio.ErrDamaged) {
			t.Errorf("%q: got %v", recording, err)
		}
	}
}

// Whatever opens can be read to exactly the size that its header states.
func FuzzWAV(f *testing.F) {
	f.Add([]byte(audio.AMRWB.FileHeader() + "\x7c\x74\x4c12345\x04seventeen-bytes-."))
	f.Add([]byte(audio.PCMA.FileHeader() + "speech"))
	f.Fuzz(func(t *testing.T, recording []byte) {
		if wav, err := audio.NewWAVFrom(bytes.NewReader(recording), int64(len(recording))); err == nil {
			wav.Close()
			openWAV(t, recording)
		}
	})
}
