package db

import (
	"context"
	"database/sql"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"time"

	"floorwatch/internal/floor"
)

// incidentWords reads what incidentEvent writes, which is thus part of the stored format.
var incidentWords = regexp.MustCompile(`^incident (\d+), (` + quoted + `): ((?s:.*?) from (\S+) to (\S+)); notes: (` + quoted + `)$`)

const quoted = `"(?:[^"\\]|\\.)*"`

// incidentStory is what the journal says of one incident. Its entries seal the incident's row.
type incidentStory struct {
	// saved is its latest saving, or nil if the journal has none.
	saved   *toldIncident
	by      string
	removed bool
}

type incidentStories map[int64]incidentStory

// toldIncident is an incident as an entry tells of it. Its groups are only in its words.
type toldIncident struct {
	Incident
	holdInWords string
}

func incidentIn(detail string) (i toldIncident) {
	if words := incidentWords.FindStringSubmatch(detail); words != nil {
		i.ID, _ = strconv.ParseInt(words[1], 10, 64)
		// Which characters were escaped depends on the version of Go that wrote the entry.
		i.Name, _ = strconv.Unquote(words[2])
		i.Notes, _ = strconv.Unquote(words[6])
		i.holdInWords = words[3]
		i.From, _ = time.Parse(time.RFC3339, words[4])
		i.To, _ = time.Parse(time.RFC3339, words[5])
		// The entry leaves out parts of a second.
		i.To = i.To.Add(time.Second)
	}
	return i
}

func readIncidentStories(ctx context.Context, from querier) (incidentStories, error) {
	entries, err := allRows(ctx, from, scanEntryRow, `SELECT `+entryColumns+` FROM journal t INDEXED BY events_by_facet
		WHERE t.facet IS NOT NULL AND t.facet IN (SELECT id FROM facets WHERE kind IN (?, ?)) ORDER BY t.seq`, EventIncidentSaved, EventIncidentRemoved)
	stories := incidentStories{}
	for _, entry := range entries {
		told := incidentIn(entry.detail)
		story, known := stories[told.ID]
		if !known {
			story.by = entry.actor
		}
		if story.removed = entry.kind == EventIncidentRemoved; !story.removed {
			story.saved = &told
		}
		stories[told.ID] = story
	}
	return stories, err
}

// needs reports whether an entry must outlive retention: without it, an incident would seem added or removed.
func (s incidentStories) needs(kind floor.EventKind, detail string) bool {
	if kind != EventIncidentSaved && kind != EventIncidentRemoved {
		return false
	}
	story := s[incidentIn(detail).ID]
	if kind == EventIncidentSaved {
		return !story.removed
	}
	return story.saved != nil
}

func (s incidentStories) vouchFor(i Incident) bool {
	story := s[i.ID]
	told := story.saved
	return told != nil && !story.removed && story.by == i.CreatedBy && told.Name == i.Name && told.Notes == i.Notes && told.holdInWords == holdInWords(i)
}

// lost returns, for all groups, the spans of the incidents that were changed or removed from outside.
func (s incidentStories) lost(stored []Incident) (lost []Incident) {
	kept := map[int64]bool{}
	for _, i := range stored {
		kept[i.ID] = s.vouchFor(i)
	}
	for _, id := range slices.Sorted(maps.Keys(s)) {
		if !s[id].removed && !kept[id] {
			lost = append(lost, s[id].saved.Incident)
		}
	}
	return lost
}

func (v *verifier) incidents(ctx context.Context) error {
	var stories incidentStories
	var stored []Incident
	err := v.store.reading(ctx, func(tx *sql.Tx) (err error) {
		if stories, err = readIncidentStories(ctx, tx); err == nil {
			stored, err = readIncidents(ctx, tx, "")
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, i := range stored {
		if story := stories[i.ID]; story.removed || story.saved == nil {
			return damage("incident %d (%q) was added", i.ID, i.Name)
		} else if !stories.vouchFor(i) {
			return damage("incident %d (%q) was changed", i.ID, i.Name)
		}
	}
	if lost := stories.lost(stored); len(lost) > 0 {
		return damage("incident %d was removed", lost[0].ID)
	}
	return nil
}

// checkIncident keeps an edit from being journalled over a change made from outside, and so hiding it.
func (c *chain) checkIncident(ctx context.Context, i Incident) error {
	stories, err := readIncidentStories(ctx, c.tx)
	if err != nil || stories.vouchFor(i) {
		return err
	}
	return c.tampered(ctx, "incident "+strconv.FormatInt(i.ID, 10)+" was added or changed")
}
