// Package audiotest makes and compares speech for tests, with programs that are not ours. Only tests may
// import it.
package audiotest

import (
	"bytes"
	"math"
	"os/exec"
	"slices"
	"testing"

	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
)

// RawPCM tells ffmpeg the form of the console's PCM.
var RawPCM = []string{"-f", "s16le", "-ar", "16000", "-ac", "1"}

// NeedAMRWB skips the test, or fails it in CI, unless the codec libraries are installed.
func NeedAMRWB(t testing.TB) {
	t.Helper()
	if err := audio.Available(); err != nil {
		testenv.Missing(t, "%v", err)
	}
}

// Run gives a tool its standard input and returns its standard output.
func Run(t testing.TB, input []byte, tool string, args ...string) []byte {
	t.Helper()
	command := exec.CommandContext(t.Context(), testenv.Tool(t, tool), args...)
	var complaints bytes.Buffer
	command.Stdin, command.Stderr = bytes.NewReader(input), &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", tool, err, &complaints)
	}
	return output
}

// FFmpeg decodes a sound file of any kind to the console's PCM. Options describe the input.
func FFmpeg(t testing.TB, file []byte, options ...string) []int16 {
	t.Helper()
	args := slices.Concat([]string{"-v", "error", "-xerror"}, options, []string{"-i", "-"}, RawPCM, []string{"-"})
	return audio.ParsePCM(Run(t, file, "ffmpeg", args...))
}

// Say returns espeak-ng's reading of a text, in the telephone band and at half of full scale.
// It is loud from its first sample to its last, so that any clipping of either end shows.
func Say(t testing.TB, text string) []int16 {
	t.Helper()
	wav := Run(t, nil, "espeak-ng", "--stdout", text)
	pcm := audio.ParsePCM(Run(t, wav, "sox", "-R", "-t", "wav", "-", "-t", "s16", "-r", "16000", "-", "gain", "-6", "sinc", "200-3400", "norm", "-6"))
	loud := func(sample int16) bool { return sample > 3000 }
	for range 2 {
		pcm = pcm[slices.IndexFunc(pcm, loud):]
		slices.Reverse(pcm)
	}
	return pcm
}

// Encode returns the RTP payloads that carry all of pcm.
func Encode(t testing.TB, codec audio.Codec, pcm []int16) [][]byte {
	t.Helper()
	if codec.IsAMRWB() {
		NeedAMRWB(t)
	}
	encoder, err := audio.NewEncoder(audio.Format{Codec: codec})
	if err != nil {
		t.Fatal(err)
	}
	defer encoder.Close()
	return append(encoder.Encode(pcm), encoder.Flush()...)
}

// Find returns where in whole the waveform is most like part, and the correlation there: 1 for
// the same shape at any volume. It is 0 if whole is too short.
//
//go:norace
func Find(whole, part []int16) (at int, correlation float64) {
	partEnergy, energy := dot(part, part), int64(0)
	for start := 0; start+len(part) <= len(whole); start++ {
		window := whole[start : start+len(part)]
		if start == 0 {
			energy = dot(window, window)
		} else {
			in, out := int64(window[len(window)-1]), int64(whole[start-1])
			energy += in*in - out*out
		}
		if energy == 0 {
			continue
		}
		if c := float64(dot(window, part)) / math.Sqrt(float64(energy)*float64(partEnergy)); c > correlation {
			at, correlation = start, c
		}
	}
	return at, correlation
}

// Level is the root mean square of pcm, where full scale is 1.
func Level(pcm []int16) float64 {
	return math.Sqrt(float64(dot(pcm, pcm))/float64(max(1, len(pcm)))) / math.MaxInt16
}

// The race detector would make a search some twenty times slower.
//
//go:norace
func dot(a, b []int16) (sum int64) {
	for i, sample := range a {
		sum += int64(sample) * int64(b[i])
	}
	return sum
}
