package export

import (
	"archive/zip"
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
	"floorwatch/internal/wire/audio"
)

// Silence takes no room in the bundle, but up to 115 MB an hour once that is unpacked.
const (
	longestMix = 6 * time.Hour
	allMixes   = 24 * time.Hour
)

// leastStep is how much earlier than the one before it a burst must begin to show that the clock was set back.
const leastStep = 100 * time.Millisecond

// clip is one burst's recording, and its place in its group's continuous file.
type clip struct {
	burst int64
	// began is when the burst did, and start is its first speech.
	began, start time.Time
	place        time.Duration
	rate         int
	samples      int64
}

func clipOf(b *history.Burst, wav *audio.WAV) clip {
	start := cmp.Or(b.FirstSpeech, b.Start)
	// By history's order, so that turns on either side of a step back of the clock are not laid over each other.
	return clip{b.ID, b.Start, start, time.Duration(b.Place)*time.Microsecond + start.Sub(b.Start), wav.Rate(), wav.Samples()}
}

func (c clip) end() time.Duration {
	return c.place + time.Duration(c.samples)*(time.Second/time.Duration(c.rate))
}

// track gathers one group's recordings.
type track struct {
	clips []clip
	// imported is set for a capture's group, whose bursts are placed by their times alone.
	imported bool
	// unusable counts those that are damaged, or in a codec that is not installed.
	unusable int
}

// addMixes adds a continuous recording of each group, from its first speech to its last.
func (b *bundler) addMixes(ctx context.Context, store history.Evidence) ([]review.Mix, error) {
	known, err := store.Groups(ctx)
	if err != nil {
		return nil, err
	}
	groups, room, taken := review.IndexGroups(known), allMixes, map[string]bool{}
	var mixes []review.Mix
	for _, id := range slices.Sorted(maps.Keys(b.tracks)) {
		mix, clips := b.tracks[id].plan(min(longestMix, room))
		mix.Group, room = groups.Get(id), room-mix.Length
		if len(clips) > 0 {
			name := strings.ReplaceAll(url.QueryEscape(id), "%", "_")
			// Some file systems do not tell capitals from small letters.
			for taken[strings.ToLower(name)] {
				name += "_"
			}
			taken[strings.ToLower(name)], mix.File = true, "audio/groups/"+name+".wav"
			if err := b.add(mix.File, zip.Deflate, func(w io.Writer) error { return writeMix(ctx, w, store, clips, mix.Length) }); err != nil {
				return nil, err
			}
		}
		mixes = append(mixes, mix)
	}
	return mixes, nil
}

// unfold moves what follows a step back of a capture's clock behind what came before. Bursts are numbered as they began.
func (t *track) unfold() {
	slices.SortFunc(t.clips, func(a, b clip) int { return cmp.Compare(a.burst, b.burst) })
	var shift, reached time.Duration
	for i := range t.clips {
		c := &t.clips[i]
		if i > 0 && t.clips[i-1].began.Sub(c.began) > leastStep {
			shift = max(shift, reached-c.place)
		}
		c.place += shift
		reached = max(reached, c.end())
	}
}

// plan returns the clips that fit whole, placed from the start of the first.
func (t *track) plan(longest time.Duration) (mix review.Mix, clips []clip) {
	if t.imported {
		t.unfold()
	}
	slices.SortStableFunc(t.clips, func(a, b clip) int { return cmp.Compare(a.place, b.place) })
	for i, c := range t.clips {
		if c.place -= t.clips[0].place; c.end() > longest {
			mix.Lacks = append(mix.Lacks, fmt.Sprintf("Recordings from burst %d on are left out (%d): a file holds at most %.0f hours, and a bundle %.0f. Export a shorter span.",
				c.burst, len(t.clips)-i, longestMix.Hours(), allMixes.Hours()))
			break
		}
		mix.Start, mix.Length, clips = t.clips[0].start, max(mix.Length, c.end()), append(clips, c)
	}
	if t.unusable > 0 {
		mix.Lacks = append(mix.Lacks, fmt.Sprintf("Recordings that are damaged, or whose codec is not installed, are left out (%d).", t.unusable))
	}
	return mix, clips
}

// writeMix streams a WAV file a second at a time, at the highest rate of the clips.
func writeMix(ctx context.Context, w io.Writer, store history.Evidence, clips []clip, length time.Duration) error {
	rate := slices.MaxFunc(clips, func(a, b clip) int { return a.rate - b.rate }).rate
	tick := time.Second / time.Duration(rate)
	total := int64(length / tick)
	var playing []*player
	defer func() {
		for _, p := range playing {
			p.close()
		}
	}()
	out, sums := audio.AppendWAVHeader(nil, uint32(rate), uint32(2*total)), make([]int32, rate)
	for at := int64(0); at < max(total, 1); at += int64(rate) {
		second := sums[:min(int64(rate), total-at)]
		for ; len(clips) > 0 && int64(clips[0].place/tick) < at+int64(rate); clips = clips[1:] {
			p, err := play(ctx, store, clips[0], int64(clips[0].place/tick), rate)
			if err != nil {
				return fmt.Errorf("reading the recording of burst %d: %w", clips[0].burst, err)
			}
			playing = append(playing, p)
		}
		clear(second)
		for _, p := range playing {
			if err := p.addTo(second[max(0, p.first-at):]); err != nil {
				return err
			}
		}
		playing = slices.DeleteFunc(playing, (*player).closeIfOver)
		for _, sum := range second {
			out = binary.LittleEndian.AppendUint16(out, uint16(max(math.MinInt16, min(math.MaxInt16, sum))))
		}
		if _, err := w.Write(out); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
		out = out[:0]
	}
	return nil
}

// player gives a clip's samples at the mix's rate, which is a multiple of its own.
type player struct {
	pcm   *bufio.Reader
	close func()
	// first is the mix's sample at which it starts; played and length count the mix's samples too.
	first, played, length, factor int64
	previous, current             int64
}

func play(ctx context.Context, store history.Evidence, c clip, first int64, rate int) (*player, error) {
	file, err := store.OpenAudio(ctx, c.burst)
	if err != nil {
		return nil, err
	}
	wav, err := audio.NewWAV(file)
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	_, _ = wav.Seek(audio.WAVHeaderSize, io.SeekStart) // Only a seek before the start can fail.
	factor := int64(rate / c.rate)
	return &player{
		pcm: bufio.NewReader(wav), first: first, length: c.samples * factor, factor: factor,
		close: func() { wav.Close(); _ = file.Close() },
	}, nil
}

func (p *player) addTo(sums []int32) error {
	var sample [2]byte
	for i := 0; i < len(sums) && p.played < p.length; i, p.played = i+1, p.played+1 {
		step := p.played % p.factor
		if step == 0 {
			if _, err := io.ReadFull(p.pcm, sample[:]); err != nil {
				return err
			}
			p.previous, p.current = p.current, int64(int16(binary.LittleEndian.Uint16(sample[:])))
		}
		sums[i] += int32(p.previous + (p.current-p.previous)*(step+1)/p.factor)
	}
	return nil
}

func (p *player) closeIfOver() bool {
	if p.played == p.length {
		p.close()
	}
	return p.played == p.length
}
