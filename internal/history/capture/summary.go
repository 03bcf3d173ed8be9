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

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"floorwatch/internal/history"
)

var errClipped = errors.New("the capture kept only the start of each packet (capture again with a snap length of 0)")

// Summary is what an import did. It is also the API's answer.
type Summary struct {
	File string `json:"file"`
	// Repeated is set if history held the capture already. Groups are then those of the earlier import, without counts.
	Repeated bool `json:"already_imported"`
	// From and To are the times of the capture's first and last packets.
	From       time.Time `json:"from"`
	To         time.Time `json:"to"`
	Packets    int       `json:"packets"`
	Messages   int       `json:"floor_messages"`
	Bursts     int       `json:"bursts"`
	Recordings int       `json:"recordings"`
	Groups     []Group   `json:"groups"`
	Warnings   []string  `json:"warnings"`
	// Words says what was done, in one sentence.
	Words string `json:"summary"`
}

// Group is a group that an import added.
type Group struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	Legs   int    `json:"legs"`
	Bursts int    `json:"bursts"`
}

var english = message.NewPrinter(language.English)

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return english.Sprintf("%d %ss", n, thing)
}

func (s Summary) repeating(earlier history.ImportRecord) Summary {
	s.Repeated = true
	s.Words = fmt.Sprintf("Nothing was added: this capture was imported as %s on %s.", earlier.File, earlier.At.UTC().Format("2 January 2006 at 15:04 UTC"))
	for _, g := range earlier.Groups {
		s.Groups = append(s.Groups, Group{ID: g.ID, Name: g.Name})
	}
	return s
}

func (s *Summary) describe(r *replay) {
	found, ambiguous := r.survey.found, r.survey.ambiguous
	for _, f := range r.order {
		s.Groups, s.Bursts = append(s.Groups, f.Group), s.Bursts+f.Bursts
	}
	s.Recordings = r.keeper.recorded
	s.Words = fmt.Sprintf("Imported %s in %s from %s", count(s.Bursts, "burst"), count(len(s.Groups), "group"), count(s.Messages, "floor message"))
	if s.Recordings > 0 {
		s.Words += ", with " + count(s.Recordings, "recording")
	}
	s.Words += "."

	warn := func(applies bool, format string, args ...any) {
		if applies {
			s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(found.damage != nil, "The file %s. What came before was imported.", found.damageWords())
	warn(r.survey.unreadable > 0, "%s could not be read, so turns may be missing: %s.", count(r.survey.unreadable, "floor datagram"), r.survey.commonestFault())
	warn(found.srtcp > 0, "Left out %s under SRTCP, which may be floor control.", count(found.srtcp, "datagram"))
	warn(found.partial > 0, "Left out %s whose fragments are not all in the capture; a filter by port keeps only the first.", count(found.partial, "IP datagram"))
	warn(found.untimed > 0, "Left out %s with no valid time.", count(found.untimed, "packet"))
	warn(found.unknownLink != nil, "Left out the packets of link type %s.", found.linkWords())
	warn(s.Bursts == 0, "Nobody had the floor in this capture.")
	warn(ambiguous > 0, "Left out %s that fitted several groups equally well.", count(ambiguous, "RTP flow"))
	warn(r.survey.unfitting > 0, "Left out %s between a server and its client that followed no group's turns.", count(r.survey.unfitting, "RTP flow"))
	warn(r.keeper.untimely > 0, "Left out %s from before or after the floor control of the group that the flow follows.", count(r.keeper.untimely, "RTP packet"))
	warn(found.unannounced > 0, "Left out %s on a port that several calls share: no floor message said whose they were.", count(found.unannounced, "RTP packet"))
	warn(r.survey.flowsLeftOut, "Only the first %s were looked at.", count(maxFlows, "RTP flow"))
	warn(r.keeper.undecoded > 0, "No speech was kept for %s whose RTP is encrypted, cut short or in no known codec.", count(r.keeper.undecoded, "burst"))
	warn(r.keeper.clipped > 0, "Only part of the speech was kept for %s: %v.", count(r.keeper.clipped, "burst"), errClipped)
	warn(r.keeper.shortened > 0, "Only part of the speech was kept for %s: too much was under way at once.", count(r.keeper.shortened, "burst"))
}

func (s *Summary) forJournal() string {
	return strings.Join(append([]string{s.Words}, s.Warnings...), " ")
}

func (c census) damageWords() string {
	if errors.Is(c.damage, io.ErrUnexpectedEOF) {
		return "is cut off after " + count(c.frames, "packet")
	}
	if errors.Is(c.damage, gzip.ErrChecksum) {
		return "fails its gzip checksum at the end, so any of its packets may have been changed"
	}
	return fmt.Sprintf("is damaged after %s (%v)", count(c.frames, "packet"), c.damage)
}

func (c census) linkWords() string {
	if c.unknownLink == nil {
		return ""
	}
	return fmt.Sprintf("%d", *c.unknownLink)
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

// diagnose says why a capture has no readable floor control.
func diagnose(c census, s *survey) UnreadableError {
	var cause string
	switch {
	case s.unreadable > 0:
		cause = fmt.Sprintf("it has %s, but none can be read: %s", count(s.unreadable, "floor control datagram"), s.commonestFault())
	case c.frames == 0 && c.damage != nil:
		return UnreadableError("it " + c.damageWords())
	case c.frames == 0:
		cause = "it holds no packets"
	case c.untimed == c.frames:
		cause = "its packets have no times"
	case c.srtcp > 0:
		cause = fmt.Sprintf("its floor control is encrypted (%s under SRTCP): capture where it is in the clear, or export from a console that has the key", count(c.srtcp, "datagram"))
	case c.unknownLink != nil:
		cause = fmt.Sprintf("its link type is %s, and only Ethernet, Linux cooked, raw IP and loopback can be read", c.linkWords())
	case c.clipped > 0 && 2*c.clipped >= c.datagrams:
		cause = "it has no readable floor control: " + errClipped.Error()
	case c.ipsec > 0:
		cause = fmt.Sprintf("it has no floor control in the clear, and has %s under IPsec: capture inside the tunnel", count(c.ipsec, "packet"))
	case c.datagrams == 0:
		cause = fmt.Sprintf("it has %s but no UDP, which floor control uses: check the capture's filter, interface and snap length", count(c.frames, "packet"))
	case c.sipMessages > 0 || slices.ContainsFunc(s.flowOrder, func(f *flow) bool { return f.numbered }):
		cause = "it has SIP or RTP but no floor control, which has a UDP port of its own: check the capture's filter"
	default:
		cause = fmt.Sprintf("it has %s but no MCPTT floor control (RTCP APP packets named MCPT)", count(c.datagrams, "UDP datagram"))
	}
	if c.damage != nil {
		cause += "; the file also " + c.damageWords()
	}
	return UnreadableError(cause)
}
