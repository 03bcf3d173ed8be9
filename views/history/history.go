package history

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"

	"floorwatch/internal/history/review"
	"floorwatch/internal/history/when"
	"floorwatch/views/common"
)

// History is what the history page shows.
type History struct {
	common.Page
	Zone      *time.Location
	Now       time.Time
	MayImport bool

	Query review.Query
	// Problem says why the query cannot be used.
	Problem string
	// From and To are the query's times, or zero; SpanFrom and SpanTo are the timeline's.
	From, To, SpanFrom, SpanTo time.Time
	Groups                     []review.Group
	Incident                   *review.Incident
	MayRemove                  bool

	Lines        []review.Line
	Cursor, Next string
	// Selected is the burst to open, or 0.
	Selected int64
}

func (h History) page() common.Page {
	h.Styles, h.Scripts = []string{"history/history.css", "history/timeline.css", "audio.css"}, []string{"history/main.js", "audio/replay.js"}
	return h.Page
}

// link addresses the page's selection on some path; pairs are further names and values.
func (h History) link(path string, pairs ...string) templ.SafeURL {
	values := h.Query.Between(h.From, h.To).Values()
	if h.Incident != nil {
		values = url.Values{"incident": {strconv.FormatInt(h.Incident.ID, 10)}}
	}
	for pair := range slices.Chunk(pairs, 2) {
		values.Set(pair[0], pair[1])
	}
	return h.URL(strings.TrimSuffix(path+"?"+values.Encode(), "?"))
}

// spanLink addresses the timeline's span, moved and scaled by parts of its own length.
func (h History) spanLink(path string, from, to float64) templ.SafeURL {
	start, length := h.SpanFrom.UnixMicro(), float64(h.SpanTo.UnixMicro()-h.SpanFrom.UnixMicro())
	at := func(part float64) time.Time { return time.UnixMicro(start + int64(part*length)) }
	first, last := at(from), at(to)
	if from != 0 || to != 1 {
		first, last = first.Truncate(time.Second), last.Add(time.Second-1).Truncate(time.Second)
	}
	return h.URL(path + "?" + h.Query.Between(first, last).Values().Encode())
}

// typedTime is what a time field shows: the time that was understood, or else what was typed.
func (h History) typedTime(typed string, understood time.Time) string {
	if h.Problem != "" || understood.IsZero() {
		return typed
	}
	return when.Format(understood, h.Zone)
}

func (h History) filtered() bool { return len(h.Query.Values()) > 0 }

func (h History) chosenGroups() string {
	switch len(h.Query.Groups) {
	case 0:
		return "All groups"
	case 1:
		return review.IndexGroups(h.Groups).Get(h.Query.Groups[0]).Name
	}
	return fmt.Sprintf("%d groups", len(h.Query.Groups))
}

// groupChoices includes a chosen group that history does not know, so that it can be unticked.
func (h History) groupChoices() []review.Group {
	choices, known := slices.Clone(h.Groups), review.IndexGroups(h.Groups)
	for _, id := range h.Query.Groups {
		if known[id].ID == "" {
			choices = append(choices, known.Get(id))
		}
	}
	return choices
}

var exportFormats = []struct{ format, name, use string }{
	{"zip", "Signed bundle", "Report, audio and all of the below"},
	{"csv", "CSV", "Bursts and gaps, for a spreadsheet"},
	{"jsonl", "JSON Lines", "Bursts and gaps, for a program"},
	{"pcapng", "pcapng", "Floor messages, for Wireshark"},
}
