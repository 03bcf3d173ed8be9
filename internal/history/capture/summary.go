package capture

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"floorwatch/internal/history"
)

// Summary is what an import did. It is also the API's answer.
type Summary struct {
	// File names the capture, and Files each of its files, in the order of their times.
	File  string   `json:"file"`
	Files []string `json:"files"`
	// Repeated is set if history held the capture already. Groups are then those of the earlier import, without counts.
	Repeated bool `json:"already_imported"`
	// From and To are the times of the capture's first and last packets.
	From    time.Time `json:"from"`
	To      time.Time `json:"to"`
	Packets int       `json:"packets"`
	// Copies counts the packets that were captured more than once, and left out.
	Copies     int      `json:"copies"`
	Messages   int      `json:"floor_messages"`
	Bursts     int      `json:"bursts"`
	Recordings int      `json:"recordings"`
	Groups     []Group  `json:"groups"`
	Warnings   []string `json:"warnings"`
	// Words says what was done, in a sentence or two.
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

func summarise(s *survey) Summary {
	summary := Summary{
		File: s.files[0].name, Packets: s.total.frames, Copies: s.copies, Messages: s.readable, From: s.covers.first.time(), To: s.covers.last.time(),
		Groups: []Group{}, Warnings: []string{},
	}
	for _, file := range s.files {
		summary.Files = append(summary.Files, file.name)
	}
	if more := len(s.files) - 1; more > 0 {
		summary.File += " and " + count(more, "more file")
	}
	return summary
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
	for _, f := range r.order {
		s.Groups, s.Bursts = append(s.Groups, f.Group), s.Bursts+f.Bursts
	}
	s.Recordings = r.keeper.recorded
	s.Words = fmt.Sprintf("Imported %s in %s from %s", count(s.Bursts, "burst"), count(len(s.Groups), "group"), count(s.Messages, "floor message"))
	if s.Recordings > 0 {
		s.Words += ", with " + count(s.Recordings, "recording")
	}
	s.Words += "."
	if s.Copies > 0 {
		s.Words += fmt.Sprintf(" Left out %s that had been captured already.", count(s.Copies, "packet"))
	}
	if r.survey.skew > 0 {
		s.Words += fmt.Sprintf(" The taps' clocks differ by up to %v, and times are by the earliest that was set.", r.survey.skew.Round(time.Millisecond))
	}
	if r.survey.setBack {
		s.Words += " The capturing clock was set back, and times are as it gave them."
	}
	s.Warnings = append(s.Warnings, r.findings.warnings...)
}

func (s *Summary) forJournal() string {
	parts := append([]string{s.Words}, s.Warnings...)
	if len(s.Files) > 1 {
		parts = append(parts, "The files were "+strings.Join(s.Files[:min(len(s.Files), maxNamed)], ", ")+strings.Repeat(" and others", int(flag(len(s.Files) > maxNamed)))+".")
	}
	return strings.Join(parts, " ")
}
