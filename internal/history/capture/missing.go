package capture

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/history"
	"floorwatch/internal/wire/encap"
	"floorwatch/internal/wire/mcpt"
)

const (
	// maxSkips bounds the places at which one leg's floor messages are found to be missing.
	maxSkips = 20
	// maxNamed bounds the files and holes that get a warning each.
	maxNamed = 20
)

var errClipped = errors.New("the capture kept only the start of each packet (capture again with a snap length of 0)")

// numbering follows the sequence numbers of one leg's Floor Taken and Floor Idle (TS 24.380 8.2.3.10).
type numbering struct {
	last    numbered
	server  uint32
	started bool
	// shared is set if other calls use the same ports meanwhile, and perhaps the same series.
	shared bool
	// steps counts the numbers that followed the one before, and jumps those that did not.
	steps, jumps int
	skips        []skip
}

// skip counts the messages that are missing before a number.
type skip struct {
	span
	before uint16
}

func (n *numbering) follow(m mcpt.Message, now instant) {
	const mostMissing = 1000
	sequence, ok := mcpt.Get[mcpt.Sequence](m)
	if m.Type == mcpt.Granted {
		n.started = false // the others may be told of it under the next number
	}
	if !ok || m.Type != mcpt.Taken && m.Type != mcpt.Idle {
		return
	}
	number := uint16(sequence)
	switch ahead := number - n.last.number; {
	case !n.started || m.SSRC != n.server || ahead == 0:
	case ahead == 1:
		n.steps++
	case ahead <= mostMissing:
		if n.jumps++; len(n.skips) < maxSkips {
			n.skips = append(n.skips, skip{span{int(ahead) - 1, n.last.at, now}, number})
		}
	case len(n.skips) > 0 && n.skips[len(n.skips)-1].fill(number, now):
		return
	}
	n.last, n.server, n.started = numbered{number: number, at: now}, m.SSRC, true
}

// fill takes a message that was only overtaken.
func (s *skip) fill(number uint16, now instant) bool {
	const deepest = 8
	late := s.count > 0 && s.before-number <= deepest && now.since(s.last) <= clockStep
	if late {
		s.count--
	}
	return late
}

// missing believes only a leg that hardly ever jumps: some servers number all their legs in one series.
func (n *numbering) missing() []skip {
	const stepsForOneJump, stepsPerJump = 4, 50
	if n.shared || n.steps < stepsForOneJump+stepsPerJump*(n.jumps-1) {
		return nil
	}
	return slices.DeleteFunc(n.skips, func(s skip) bool { return s.count == 0 })
}

// findings gathers what an import has to tell of.
type findings struct {
	warnings []string
	// losses concern every group.
	losses []history.Loss
	whole  span
	// exact is set unless clocks were corrected, which the census does not know of.
	exact bool
}

func (f *findings) warn(applies bool, format string, args ...any) {
	if applies {
		f.warnings = append(f.warnings, fmt.Sprintf(format, args...))
	}
}

func (f *findings) lose(cause history.LossCause, when span, format string, args ...any) {
	if when.count > 0 {
		f.warn(true, format, args...)
		f.losses = append(f.losses, history.Loss{Cause: cause, From: when.first.time(), To: when.last.time(), Words: f.warnings[len(f.warnings)-1]})
	}
}

// sometime is a span for what happened n times, nobody knows when.
func (f *findings) sometime(n int) span { return span{n, f.whole.first, f.whole.last} }

func (f *findings) counted(when span) span {
	if f.exact {
		return when
	}
	return f.sometime(when.count)
}

// missing says what the capture lacks, and what the import had to leave out.
func (r *replay) missing() *findings {
	s, k := r.survey, &r.keeper
	f := &findings{whole: s.covers, exact: s.skew == 0}
	f.ofFiles(s.traffic)
	f.lose(history.LossUnread, s.unreadable, "%s could not be read, so turns may be missing: %s.", count(s.unreadable.count, "floor datagram"), s.commonestFault())
	f.ofCensus(s.traffic)
	if fault := s.oneSided(); fault != "" {
		f.lose(history.LossUnread, f.sometime(1), "No turn can be told from the floor control: %s.", fault)
	}
	f.warn(r.unsent > 0, "The server's numbering passes over %s, so turns may be missing or run together.", count(r.unsent, "floor message"))
	f.warn(k.lostPackets > 0, "The capture lacks %s of speech in %s, as their sequence numbers show.", count(k.lostPackets, "RTP packet"), count(k.lossy, "burst"))
	leftOut := func(n int, thing, format string) { f.lose(history.LossLeftOut, f.sometime(n), format, count(n, thing)) }
	leftOut(s.ambiguous, "RTP flow", "Left out %s that fitted several groups equally well.")
	leftOut(s.unfitting, "RTP flow", "Left out %s between a server and its client that followed no group's turns.")
	leftOut(k.untimely, "RTP packet", "Left out %s from before or after the floor control of the group that the flow follows.")
	leftOut(s.unannounced, "RTP packet", "Left out %s on a port that several calls share: no floor message said whose they were.")
	leftOut(maxFlows*int(flag(s.flowsLeftOut)), "RTP flow", "Only the first %s were looked at.")
	leftOut(k.undecoded, "burst", "No speech was kept for %s whose RTP is encrypted, cut short or in no known codec.")
	leftOut(k.clipped, "burst", "Only part of the speech was kept for %s whose RTP is cut short.")
	leftOut(k.shortened, "burst", "Only part of the speech was kept for %s: too much was under way at once.")
	if r.bursts() == 0 {
		f.warn(len(f.warnings) > 0, "No turn was found in what could be read, which does not show that nobody talked.")
		f.warn(len(f.warnings) == 0, "Nobody had the floor in this capture.")
	}
	return f
}

func (f *findings) ofFiles(t *traffic) {
	faulty := slices.DeleteFunc(slices.Clone(t.files), func(c *census) bool { return c.damage == nil && c.refusal == "" })
	for _, c := range faulty[:min(len(faulty), maxNamed)] {
		subject := "The file"
		if len(t.files) > 1 {
			subject += " " + c.name
		}
		if c.refusal != "" {
			f.lose(history.LossCaptureGap, f.sometime(1), "%s was left out: %s.", subject, c.refusal)
		} else {
			f.lose(history.LossCaptureGap, f.sometime(1), "%s %s. What came before was imported.", subject, c.damageWords())
		}
	}
	f.lose(history.LossCaptureGap, f.sometime(len(faulty)-maxNamed), "Damage was found in %s.", count(len(faulty)-maxNamed, "more file"))
	holes := t.holes()
	var more span
	for i, hole := range holes {
		if i >= maxNamed {
			more.join(hole)
			continue
		}
		f.lose(history.LossCaptureGap, hole, "No file covers the time from %s to %s.", hole.first.time().Format(time.RFC3339), hole.last.time().Format(time.RFC3339))
	}
	f.lose(history.LossCaptureGap, more, "No file covers %s.", count(more.count, "later time"))
}

func (f *findings) ofCensus(t *traffic) {
	c := &t.total
	dropped := int(c.drops.count())
	f.lose(history.LossDropped, f.sometime(dropped), "The capturing program says that it dropped %s, so turns or speech may be missing.", count(dropped, "packet"))
	f.lose(history.LossTruncated, f.counted(c.truncated), "Lost the end of %s: %v.", count(c.truncated.count, "packet"), errClipped)
	for _, what := range c.unreadKinds() {
		f.lose(history.LossUnread, f.counted(*c.unread[what]), "Left out %s.", c.unreadWords(what))
	}
	f.lose(history.LossUnread, f.sometime(t.partial), "Left out %s whose fragments are not all in the capture; a filter by port keeps only the first.", count(t.partial, "IP datagram"))
	f.lose(history.LossUnread, f.sometime(c.untimed), "Left out %s with no valid time.", count(c.untimed, "packet"))
}

func (c *census) unreadWords(what encap.Unread) string {
	switch n := c.unread[what].count; {
	case what == srtcp:
		return count(n, "datagram") + " under SRTCP, which may be encrypted floor control"
	case what.Encrypted:
		return count(n, "packet") + " encrypted with " + what.Name
	default:
		return count(n, "packet") + " with " + what.Name + ", which cannot be read"
	}
}

func (c *census) damageWords() string {
	if errors.Is(c.damage, io.ErrUnexpectedEOF) {
		return "is cut off after " + count(c.frames, "packet")
	}
	if errors.Is(c.damage, gzip.ErrChecksum) {
		return "fails its gzip checksum at the end, so any of its packets may have been changed"
	}
	return fmt.Sprintf("is damaged after %s (%v)", count(c.frames, "packet"), c.damage)
}

func (s *survey) commonestFault() (commonest string) {
	for _, cause := range slices.Sorted(maps.Keys(s.faults)) {
		if s.faults[cause] > s.faults[commonest] {
			commonest = cause
		}
	}
	first, _, _ := strings.Cut(commonest, "\n")
	return first
}

// oneSided says why a capture whose floor control all reads well has nothing from a server.
func (s *survey) oneSided() string {
	onlyRequests := s.types == 1<<mcpt.Request
	switch {
	case s.types&^(1<<mcpt.Request|1<<mcpt.Release|1<<mcpt.Ack) != 0 || s.unreadable.count > 0 || len(s.total.unread) > 0:
		return ""
	case onlyRequests && slices.ContainsFunc(s.legOrder, func(l *leg) bool { return l.twoWay }):
		return "all its messages read as Floor Requests, in both directions, so the framing is not the standard's, which has the type in the header's subtype (TS 24.380 8.2.2)"
	case onlyRequests:
		return "all its messages read as Floor Requests, so the server did not answer, its side was not captured, or the framing is not the standard's"
	}
	return "all its messages are a client's, so the server did not answer, or its side was not captured"
}

// diagnose says why a capture has no readable floor control.
func (s *survey) diagnose() UnreadableError {
	c := &s.total
	cause := s.likeliestCause()
	if i := slices.IndexFunc(s.files, func(c *census) bool { return c.damage != nil }); i >= 0 && c.frames == 0 {
		return UnreadableError("it " + s.files[i].damageWords())
	} else if i >= 0 {
		cause += "; the file also " + s.files[i].damageWords()
	}
	return UnreadableError(cause)
}

func (s *survey) likeliestCause() string {
	c := &s.total
	switch {
	case s.unreadable.count > 0:
		return fmt.Sprintf("it has %s, but none can be read: %s", count(s.unreadable.count, "floor control datagram"), s.commonestFault())
	case c.frames == 0:
		return "it holds no packets"
	case c.untimed == c.frames:
		return "its packets have no times"
	case c.unread[srtcp] != nil:
		return fmt.Sprintf("its floor control is encrypted (%s under SRTCP): capture where it is in the clear, or export from a console that has the key", count(c.unread[srtcp].count, "datagram"))
	case c.truncated.count > 0 && 2*c.truncated.count >= c.datagrams:
		return "it has no readable floor control: " + errClipped.Error()
	case len(c.unread) > 0:
		var kinds []string
		for _, what := range c.unreadKinds() {
			kinds = append(kinds, c.unreadWords(what))
		}
		return "it has no floor control in what can be read, and has " + strings.Join(kinds, "; ") + ": either the floor control is in there and has to be captured where it is not wrapped, or the capture missed it"
	case s.partial > 0:
		return fmt.Sprintf("it has no whole floor control, and has %s whose fragments are not all there", count(s.partial, "IP datagram"))
	case c.datagrams == 0:
		return fmt.Sprintf("it has %s but no UDP, which floor control uses: check the capture's filter and interface", count(c.frames, "packet"))
	case s.byAgent:
		return "its capture agent sent no floor control: it has to send RTCP as it is, not as a report"
	case s.sipMessages > 0 || slices.ContainsFunc(s.flowOrder, func(f *flow) bool { return f.numbered }):
		return "it has SIP or RTP but no floor control, which has a UDP port of its own: check the capture's filter"
	}
	return fmt.Sprintf("it has %s but no MCPTT floor control (RTCP APP packets named MCPT)", count(c.datagrams, "UDP datagram"))
}
