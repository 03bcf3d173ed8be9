package review

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
)

// Missing is something that the record is known to lack.
type Missing struct {
	// Cause is "not recorded", "retention" or a history.LossCause.
	Cause string
	// Groups is empty for all that the console witnessed.
	Groups []Group
	// From is zero if it has no known start, and To if it has not ended.
	From, To time.Time
	Burst    int64
	Words    string
}

// Lost reports whether an event tells of missing evidence, other than a gap.
func Lost(kind floor.EventKind) bool { return slices.Contains(history.LossKinds, kind) }

// MissingOf reads an event for which Lost holds, or a gap. It leaves the groups out.
func MissingOf(e *floor.Event) Missing {
	m := Missing{Cause: strings.ReplaceAll(string(e.Kind), "_", " "), From: e.At, To: e.At.Add(e.Wait), Burst: e.Burst, Words: e.Detail}
	switch e.Kind {
	case history.EventLoss:
		loss := history.LossOf(e)
		m.Cause, m.Words = string(loss.Cause), loss.Words
	case history.EventGap:
		m.Cause = "not recorded"
	case floor.EventOmitted:
		m.Cause = string(history.LossLeftOut)
	}
	return m
}

// sameLoss is what the copies of a capture's loss share: it is journalled on each of the capture's groups.
type sameLoss struct {
	capture, detail string
	at              int64
	span            time.Duration
}

func (g Groups) shared(e *history.Entry) (_ sameLoss, ok bool) {
	return sameLoss{g[e.Group].Capture, e.Detail, e.At.UnixMicro(), e.Wait}, e.Kind == history.EventLoss && e.Imported && e.Burst == 0
}

// missing returns the entries in their order, with each capture's loss once.
func (g Groups) missing(entries []history.Entry) []Missing {
	var list []Missing
	places := map[sameLoss]int{}
	for i := range entries {
		e := &entries[i]
		key, shared := g.shared(e)
		place, seen := places[key]
		if !shared || !seen {
			place, list = len(list), append(list, MissingOf(&e.Event))
			places[key] = place
		}
		if e.Group != "" {
			list[place].Groups = append(list[place].Groups, g.Get(e.Group))
		}
		if e.Ongoing() {
			list[place].To = time.Time{}
		}
	}
	return list
}

// maxMissing is how many losses a bundle lists one by one.
const maxMissing = 100_000

// readMissing returns, oldest first, all that is known to be missing from what a filter selects.
func readMissing(ctx context.Context, store history.Reader, groups Groups, filter history.Filter) ([]Missing, error) {
	losses, err := store.Losses(ctx, filter, maxMissing+1)
	if err != nil {
		return nil, err
	}
	gaps, err := store.Gaps(ctx, filter)
	if err != nil {
		return nil, err
	}
	began, prunedBefore, err := store.Reach(ctx)
	var list []Missing
	if filter.Groups == nil || slices.ContainsFunc(filter.Groups, func(id string) bool { return groups[id].Capture == "" }) {
		if !filter.From.IsZero() && began.After(filter.From) {
			list = append(list, Missing{Cause: "not recorded", From: filter.From, To: began, Words: notYetStarted})
		}
		if prunedBefore.After(filter.From) {
			list = append(list, Missing{Cause: "retention", From: filter.From, To: prunedBefore, Words: "Retention has removed this time's records, except what incidents hold."})
		}
	}
	if len(losses) > maxMissing {
		list = append(list, Missing{
			Cause: string(history.LossLeftOut), From: filter.From, To: losses[maxMissing].At,
			Words: fmt.Sprintf("Only the latest %d losses are listed. Export a shorter span to see the earlier ones.", maxMissing),
		})
		losses = losses[:maxMissing]
	}
	slices.Reverse(losses)
	list = append(list, groups.missing(append(gaps, losses...))...)
	slices.SortStableFunc(list, func(a, b Missing) int { return a.From.Compare(b.From) })
	return list, err
}
