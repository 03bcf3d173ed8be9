package audio

import (
	"math"

	"github.com/zaf/g711"
)

const (
	g711Rate         = 8000
	g711FrameSamples = 160

	muLawSilence = 0xff
	aLawSilence  = 0xd5
)

func (c Codec) expand(code byte) int16 {
	if c == PCMA {
		return g711.DecodeAlawFrame(code)
	}
	return g711.DecodeUlawFrame(code)
}

func (c Codec) compress(sample int16) byte {
	if c == PCMA {
		return g711.EncodeAlawFrame(sample)
	}
	return g711.EncodeUlawFrame(sample)
}

// halfBand holds the odd taps of a low-pass filter at 4 kHz: a sinc under a Hamming window. Its
// even taps are zero but for the centre, so it serves to double and to halve the sample rate.
var halfBand = func() (taps [24]float32) {
	for i := range taps {
		n := float64(2*i - len(taps) + 1)
		window := 0.54 + 0.46*math.Cos(math.Pi*n/float64(len(taps)))
		taps[i] = float32(math.Sin(math.Pi*n/2) / (math.Pi * n / 2) * window)
	}
	return taps
}()

// delayLine holds the latest samples at 8 kHz, oldest first.
type delayLine [len(halfBand)]float32

func (l *delayLine) push(sample int16) {
	copy(l[:], l[1:])
	l[len(l)-1] = float32(sample)
}

// middle is the sample just after the line's centre, and between the value interpolated at the centre.
func (l *delayLine) middle() float32 { return l[len(l)/2] }

func (l *delayLine) between() (sum float32) {
	for i, tap := range &halfBand {
		sum += tap * l[i]
	}
	return sum
}

func clip(value float32) int16 { return int16(max(math.MinInt16, min(math.MaxInt16, value))) }

type upsampler struct{ line delayLine }

func (u *upsampler) append(pcm []int16, sample int16) []int16 {
	u.line.push(sample)
	return append(pcm, clip(u.line.between()), clip(u.line.middle()))
}

type downsampler struct{ even, odd delayLine }

func (d *downsampler) next(even, odd int16) int16 {
	d.even.push(even)
	d.odd.push(odd)
	return clip((d.even.middle() + d.odd.between()) / 2)
}
