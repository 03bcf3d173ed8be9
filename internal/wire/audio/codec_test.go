package audio_test

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
)

const phrase = "Engine seven on scene, making pumps four"

var codecs = []audio.Codec{audio.AMRWB, audio.AMRWBOctetAligned, audio.PCMU, audio.PCMA}

func decode(t testing.TB, codec audio.Codec, payloads ...[]byte) (pcm []int16) {
	t.Helper()
	decoder, err := audio.NewDecoder(codec)
	if err != nil {
		t.Fatal(err)
	}
	defer decoder.Close()
	for _, payload := range payloads {
		frame, err := decoder.Decode(payload)
		if err != nil {
			t.Fatal(err)
		}
		pcm = append(pcm, frame...)
	}
	return pcm
}

func record(t testing.TB, codec audio.Codec, payloads ...[]byte) []byte {
	t.Helper()
	file := []byte(codec.FileHeader())
	for _, payload := range payloads {
		var err error
		if file, _, err = codec.Unpack(file, payload); err != nil {
			t.Fatal(err)
		}
	}
	return file
}

// AMR-WB models the voice rather than copying the waveform, so it correlates less than G.711.
func expectSpeech(t *testing.T, what string, codec audio.Codec, got, said []int16) {
	t.Helper()
	least := 0.99
	if codec.IsAMRWB() {
		least = 0.75
	}
	_, correlation := audiotest.Find(got, said)
	if gain := audiotest.Level(got) / audiotest.Level(said); correlation < least || gain < 0.7 || gain > 1.1 {
		t.Errorf("%s: correlation %.3f (want %.2f) at gain %.2f, %d samples for %d", what, correlation, least, gain, len(got), len(said))
	}
}

func TestSpeechSurvivesEveryCodecToItsLastSample(t *testing.T) {
	said := audiotest.Say(t, phrase)
	said = said[:len(said)/audio.FrameSamples*audio.FrameSamples]
	for _, codec := range codecs {
		t.Run(string(codec), func(t *testing.T) {
			payloads := audiotest.Encode(t, codec, said)
			expectSpeech(t, "our decoder", codec, decode(t, codec, payloads...), said)
			expectSpeech(t, "ffmpeg on the recording", codec, audiotest.FFmpeg(t, record(t, codec, payloads...)), said)
		})
	}
}

func TestEncoderTakesPiecesOfAnySize(t *testing.T) {
	said := audiotest.Say(t, "Control")
	encoder, err := audio.NewEncoder(audio.Format{Codec: audio.PCMU})
	if err != nil {
		t.Fatal(err)
	}
	defer encoder.Close()
	if early := encoder.Flush(); early != nil {
		t.Errorf("%d payloads before any speech", len(early))
	}
	var payloads [][]byte
	for piece := range slices.Chunk(said, 77) {
		payloads = append(payloads, encoder.Encode(piece)...)
	}
	if !slices.EqualFunc(append(payloads, encoder.Flush()...), audiotest.Encode(t, audio.PCMU, said), bytes.Equal) {
		t.Error("the payloads differ from those of one piece")
	}
}

func TestEncoderKeepsWithinTheModeSet(t *testing.T) {
	audiotest.NeedAMRWB(t)
	noise := audiotest.Say(t, "Control")[:audio.FrameSamples]
	sets := map[audio.ModeSet]int32{0: 2, 0b111: 2, 0b11: 1, 1<<8 | 1<<4 | 1: 4}
	for mode := range int32(9) {
		sets[1<<mode] = mode
	}
	for set, mode := range sets {
		for _, codec := range amrwbFormats {
			encoder, err := audio.NewEncoder(audio.Format{Codec: codec, ModeSet: set})
			if err != nil {
				t.Fatal(err)
			}
			got, want := encoder.Encode(noise)[0], packAsText(codec, audio.StorageFrames(slices.Clone(noise), mode)...)
			encoder.Close()
			if !bytes.Equal(got, want) {
				t.Errorf("%s, modes %09b:\n got % x\nwant % x", codec, set, got, want)
			}
		}
	}
}

func TestEveryModeDecodesWithSeveralFramesAPacketAndDTX(t *testing.T) {
	audiotest.NeedAMRWB(t)
	said := slices.Concat(audiotest.Say(t, "Engine seven"), make([]int16, audio.SampleRate), audiotest.Say(t, "on scene"))
	for mode := range int32(9) {
		frames := audio.StorageFrames(slices.Concat(said, make([]int16, 2*audio.FrameSamples)), mode)
		if !slices.ContainsFunc(frames, func(frame []byte) bool { return frame[0]>>3 == 9 }) {
			t.Fatalf("mode %d: the pause brought no SID frame", mode)
		}
		for _, codec := range amrwbFormats {
			var payloads [][]byte
			for several := range slices.Chunk(frames, int(mode)+4) {
				payloads = append(payloads, packAsText(codec, several...))
			}
			expectSpeech(t, string(codec), codec, decode(t, codec, payloads...), said)
		}
	}
}

func TestDamagedFrameIsConcealedLikeALostOne(t *testing.T) {
	const codec = audio.AMRWBOctetAligned
	payloads := audiotest.Encode(t, codec, audiotest.Say(t, "Control"))
	payloads[5][1] &^= 4
	damaged := decode(t, codec, payloads...)
	payloads[5] = []byte{0xf0, 0x74}
	if !slices.Equal(damaged, decode(t, codec, payloads...)) {
		t.Error("the damaged frame's bits were played")
	}
}

func TestG711DoesNotFoldHighTonesIntoSpeech(t *testing.T) {
	whistle := make([]int16, audio.SampleRate/2)
	for i := range whistle {
		whistle[i] = int16(16000 * math.Sin(2*math.Pi*5500*float64(i)/audio.SampleRate))
	}
	heard := decode(t, audio.PCMU, audiotest.Encode(t, audio.PCMU, whistle)...)[1000:7000]
	if gain := audiotest.Level(heard) / audiotest.Level(whistle); gain > 0.01 {
		t.Errorf("5.5 kHz came through at gain %.3f", gain)
	}
}

func BenchmarkFrame(b *testing.B) {
	said := audiotest.Say(b, phrase)
	for _, codec := range []audio.Codec{audio.AMRWB, audio.PCMU} {
		payloads := audiotest.Encode(b, codec, said)
		perFrame := func(b *testing.B) {
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*len(payloads)), "µs/frame")
		}
		b.Run("encode/"+string(codec), func(b *testing.B) {
			for b.Loop() {
				audiotest.Encode(b, codec, said)
			}
			perFrame(b)
		})
		b.Run("decode/"+string(codec), func(b *testing.B) {
			for b.Loop() {
				decode(b, codec, payloads...)
			}
			perFrame(b)
		})
	}
}
