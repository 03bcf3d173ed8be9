package capture

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"math"
	"slices"
	"time"
)

// timeline puts the packets of all files and taps on one clock and in one order.
type timeline struct {
	stretches []*stretch
	runs      []*run
	runOf     map[runKey]uint16
	// paths holds the corrections for taps that were merged into one interface, and differ only in their paths.
	paths map[vantage]instant
	// scatter is how far copies of a packet may be apart after correction, and skew the largest correction.
	scatter, skew time.Duration
	setBack       bool
	// covers is the corrected time of all packets, and silence the longest time without any within a run.
	covers  span
	silence time.Duration
}

// run is what one tap saw in one stretch.
type run struct {
	span
	*clock
	runKey
}

type runKey struct {
	stretch int
	tap     uint16
}

// arrange sorts the spool.
func arrange(ctx context.Context, g *gatherer, progress func(float64)) (*timeline, error) {
	t := &timeline{stretches: g.cutter.stretches, runOf: map[runKey]uint16{}, paths: map[vantage]instant{}}
	sample, err := t.study(ctx, g, within(progress, 0, 0.5))
	if err != nil {
		return nil, err
	}
	t.rank(g.files)
	t.comparePaths(sample)
	t.relateRuns(sample)
	var number uint16
	var current *run
	return t, g.spool.sort(ctx, within(progress, 0.5, 1), func(offset int64, r record) {
		seen := r.vantage()
		if key := (runKey{stretchAt(t.stretches, offset), seen.run}); current == nil || current.runKey != key {
			number = t.runOf[key]
			current = t.runs[number]
		}
		correction := current.correction + t.paths[vantage{number, seen.path}]
		at := min(max(r.at()+correction, 0), instant(latestTime.UnixMicro()))
		r.place(at, at+current.shift, number, t.stretches[current.stretch].rank)
		t.covers.add(at)
		t.skew = max(t.skew, correction.since(0).Abs())
	})
}

// study finds the runs, and gathers what shows how they are related.
func (t *timeline) study(ctx context.Context, g *gatherer, progress func(float64)) ([]anchor, error) {
	var sample anchors
	marks := 0
	err := g.spool.each(ctx, progress, func(offset int64, r record) {
		seen := r.vantage()
		key := runKey{stretchAt(t.stretches, offset), seen.run}
		in := t.stretches[key.stretch]
		number, known := t.runOf[key]
		if !known && len(t.runs) < math.MaxUint16 {
			number = uint16(len(t.runs))
			t.runOf[key], t.runs, in.runs = number, append(t.runs, &run{clock: newClock(r.at()), runKey: key}), append(in.runs, number)
		}
		if own := t.runs[number]; own.count > 0 {
			t.silence = max(t.silence, r.at().since(own.last))
		}
		t.runs[number].add(r.at())
		in.add(r.at())
		if seen.run = number; r.kind() != tick {
			sample.add(r, seen, g.counters)
		}
		if r.kind() == floorControl && len(t.stretches) > 1 && marks < maxMarks {
			if m, ok := markOf(r); ok {
				m.vantage = seen
				in.marks, marks = append(in.marks, m), marks+1
			}
		}
	})
	if len(t.runs) == math.MaxUint16 {
		return nil, tooMuch("runs of packets from different interfaces", math.MaxUint16-1)
	}
	return sample.all, err
}

// rank orders the stretches for packets of the same microsecond, whatever order the files came in.
func (t *timeline) rank(files []*census) {
	ranked := slices.SortedStableFunc(slices.Values(t.stretches), func(a, b *stretch) int {
		return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(a.last, b.last), inTimeOrder(files[a.file], files[b.file]))
	})
	for i, s := range ranked {
		s.rank = uint16(i)
	}
}

func (t *timeline) comparePaths(sample []anchor) {
	if !slices.ContainsFunc(sample, func(a anchor) bool { return a.path != sample[0].path }) {
		return
	}
	sample = slices.Clone(sample)
	for i := range sample {
		sample[i].key += sample[i].flow + uint64(sample[i].run)
	}
	clocks := map[vantage]*clock{}
	for _, s := range skews(sample, func(a, b *anchor) bool { return a.run == b.run && a.id == b.id && sure(a, b, true) }) {
		for _, seen := range []vantage{s.a, s.b} {
			if clocks[seen] == nil {
				clocks[seen] = newClock(firstSetTime)
			}
		}
		tieBySkew(clocks[s.a], clocks[s.b], s)
		t.scatter = max(t.scatter, s.scatter)
	}
	settle(slices.Collect(maps.Values(clocks)))
	for seen, c := range clocks {
		t.paths[seen] = c.correction
	}
}

// sure reports whether two sightings with the same key are of one packet, and not of a later one that says the same.
func sure(a, b *anchor, overlapping bool) bool {
	identified, near := a.id != 0 && b.id != 0, a.at.since(b.at).Abs() <= likelySkew
	// SIP is sent again for half a minute, and floor control at any time.
	unique := a.kind == media || a.kind != floorControl && !near
	return identified && a.id == b.id || !identified && unique || overlapping && near
}

// relateRuns believes shared packets first, then a file's own order, and then the numbering across files.
func (t *timeline) relateRuns(sample []anchor) {
	if len(t.runs) < 2 {
		return
	}
	for i := range sample {
		a := &sample[i]
		a.at, a.path = a.at+t.paths[a.vantage], 0
	}
	for _, s := range skews(sample, func(a, b *anchor) bool { return sure(a, b, t.runs[a.run].overlaps(t.runs[b.run].span)) }) {
		tieBySkew(t.runs[s.a.run].clock, t.runs[s.b.run].clock, s)
		t.scatter = max(t.scatter, s.scatter)
	}
	clocks := make([]*clock, len(t.runs))
	for i, r := range t.runs {
		clocks[i] = r.clock
	}
	settle(clocks)
	for _, r := range t.runs {
		tieInTurn(t.runs[t.stretches[r.stretch].runs[0]].clock, r.clock, 0)
	}
	joints, sequels := t.joints(), t.sequels()
	t.tieSteps(joints, true)
	for _, pair := range sequels {
		if pair[0].last.since(pair[1].first) <= leastStep {
			tieInTurn(pair[0].clock, pair[1].clock, 0)
		}
	}
	t.tieSteps(slices.DeleteFunc(sequels, func(pair [2]*run) bool { return !pair[0].overlaps(pair[1].span) }), false)
	for _, pair := range joints {
		tieInTurn(pair[0].clock, pair[1].clock, 0)
	}
	settle(clocks)
	for _, s := range t.stretches {
		s.marks = nil
	}
}

func (t *timeline) tieSteps(pairs [][2]*run, adjacent bool) {
	for _, pair := range pairs {
		a, b := t.stretches[pair[0].stretch], t.stretches[pair[1].stretch]
		if pair[0].family != pair[1].family && a.setBack(b, adjacent) {
			tieInTurn(pair[0].clock, pair[1].clock, max(0, a.last-b.first+1))
			t.setBack = true
		}
	}
}

// joints pairs the stretches that follow each other in a file, by the runs of one tap if there is one.
func (t *timeline) joints() (pairs [][2]*run) {
	for i, s := range t.stretches[1:] {
		before := t.stretches[i]
		if s.file != before.file || len(s.runs) == 0 || len(before.runs) == 0 {
			continue
		}
		pair := [2]*run{t.runs[before.runs[0]], t.runs[s.runs[0]]}
		for _, number := range s.runs {
			if same, found := t.runOf[runKey{i, t.runs[number].tap}]; found {
				pair = [2]*run{t.runs[same], t.runs[number]}
				break
			}
		}
		pairs = append(pairs, pair)
	}
	return pairs
}

// sequels pairs the runs of which the second takes up a flow's numbering where the first leaves it.
func (t *timeline) sequels() (pairs [][2]*run) {
	type place struct {
		flow uint64
		vantage
		number uint16
	}
	const mostRivals = 8
	ranked := slices.SortedFunc(slices.Values(t.stretches), func(a, b *stretch) int { return cmp.Compare(a.rank, b.rank) })
	edges := func(marks func([]mark) iter.Seq2[int, mark], visit func(m mark)) {
		for _, s := range ranked {
			seen := map[place]bool{}
			for _, m := range marks(s.marks) {
				if key := (place{flow: m.flow, vantage: m.vantage}); m.numbered && !seen[key] {
					seen[key] = true
					visit(m)
				}
			}
		}
	}
	starting, paired := map[place][]uint16{}, map[[2]uint16]bool{}
	edges(slices.All, func(first mark) {
		if key := (place{first.flow, vantage{path: first.path}, first.number}); len(starting[key]) < mostRivals {
			starting[key] = append(starting[key], first.run)
		}
	})
	edges(slices.Backward, func(last mark) {
		for _, next := range starting[place{last.flow, vantage{path: last.path}, last.number + 1}] {
			if pair := [2]uint16{last.run, next}; !paired[pair] && t.runs[last.run].stretch != t.runs[next].stretch {
				paired[pair], pairs = true, append(pairs, [2]*run{t.runs[last.run], t.runs[next]})
			}
		}
	})
	return pairs
}

// holes returns the times between files that are too long to be a quiet network.
func (t *timeline) holes() (holes []span) {
	const shortest = 30 * time.Second
	var covered []span
	for _, r := range t.runs {
		covered = append(covered, span{1, r.first + r.correction, r.last + r.correction})
	}
	slices.SortFunc(covered, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	var so span
	for _, next := range covered {
		if so.count > 0 && !t.setBack && next.first.since(so.last) > max(shortest, 2*t.silence) {
			holes = append(holes, span{1, so.last, next.first})
		}
		so.join(next)
	}
	return holes
}
