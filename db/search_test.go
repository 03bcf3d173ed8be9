package db

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

// The history is larger than a probe and than a chunk, so that every way of searching is taken.
func TestSearchAgreesWithReadingEverything(t *testing.T) {
	r := newRecording(t)
	random := rand.New(rand.NewPCG(5, 5))
	skewed := func(n int) int { return random.IntN(random.IntN(n) + 1) }
	var all []floor.Burst
	for i := range 2*probeRows + 500 {
		b := floor.Burst{
			ID: r.recorder.NewBurstID(), Group: fmt.Sprint("group-", skewed(6)),
			Talker: floor.Talker{UserID: fmt.Sprintf("sip:user%d@x", skewed(40)), Alias: fmt.Sprintf("role%d", skewed(3))},
			// Three bursts share each instant, which paging must not lose or repeat.
			Start: dayOne.Add(time.Duration(i/3) * time.Minute), Duration: time.Duration(1+random.IntN(90)) * time.Second,
			EndReason: []floor.EndReason{floor.Released, floor.Superseded, floor.Revoked}[skewed(3)],
		}
		if i%700 == 1 {
			b.Duration, b.Indicators = 9*time.Hour, floor.Emergency
		}
		if b.End = b.Start.Add(b.Duration); i == 900 {
			b.End, b.EndReason = time.Time{}, ""
		}
		r.recorder.SaveBurst(b)
		all = append(all, b)
	}
	r.flush()

	for range 40 {
		var f Filter
		maybe := func() bool { return random.IntN(3) == 0 }
		if maybe() {
			f.Groups = []string{fmt.Sprint("group-", random.IntN(7)), fmt.Sprint("group-", random.IntN(7))}
		}
		if maybe() {
			f.Text = fmt.Sprintf("user%d role%d", random.IntN(40), random.IntN(3))
		}
		if maybe() {
			f.Outcome = "revoked"
		}
		if random.IntN(8) == 0 {
			f.Indicators = floor.Emergency
		}
		if !maybe() {
			f.From = dayOne.Add(time.Duration(random.IntN(5000)) * 30 * time.Second)
		}
		if maybe() {
			f.To = dayOne.Add(time.Duration(2500+random.IntN(400)) * time.Minute)
		}
		var want, streamed, paged []int64
		for _, b := range all {
			if selects(f, b) {
				want = append(want, b.ID)
			}
		}
		for _, b := range r.bursts(f) {
			streamed = append(streamed, b.ID)
		}
		for cursor, limit := "", 1+len(want)/4; ; {
			page, next, err := r.Bursts(t.Context(), f, cursor, limit)
			r.ok(err)
			for _, b := range page {
				paged = append(paged, b.ID)
			}
			if cursor = next; next == "" {
				break
			}
		}
		slices.Reverse(paged)
		if !slices.Equal(streamed, want) || !slices.Equal(paged, want) {
			t.Errorf("%+v: %d streamed and %d paged, want %d", f, len(streamed), len(paged), len(want))
		}
	}
}

func selects(f Filter, b floor.Burst) bool {
	user, alias, _ := strings.Cut(f.Text, " ")
	return (f.Groups == nil || slices.Contains(f.Groups, b.Group)) &&
		strings.Contains(b.UserID, user) && strings.Contains(b.Alias, alias) &&
		(f.Outcome == "" || f.Outcome == string(b.EndReason)) && (f.Indicators == 0 || b.Indicators.Has(f.Indicators)) &&
		(b.Open() || b.End.After(f.From)) && (f.To.IsZero() || b.Start.Before(f.To))
}

func TestSearchText(t *testing.T) {
	r := newRecording(t)
	for _, b := range []floor.Burst{
		{Talker: floor.Talker{UserID: "a", Alias: "sip:engine-7@x", Name: "Zoë Straße"}},
		{Talker: floor.Talker{UserID: "b", Alias: "100%_sure"}, Dispatcher: "North"},
		{Talker: floor.Talker{UserID: "engine"}},
	} {
		b.ID, b.Group, b.Start = r.recorder.NewBurstID(), "fire-1", r.now()
		r.end(b, time.Second)
	}
	r.flush()
	wantList(t, r.users(Filter{Text: "ZOE strasse"}), "a")
	wantList(t, r.users(Filter{Text: "engine"}), "a", "engine")
	wantList(t, r.users(Filter{Alias: "engine"}), "a")
	wantList(t, r.users(Filter{User: "engine"}), "engine")
	wantList(t, r.users(Filter{Name: "engine"}))
	wantList(t, r.users(Filter{User: "north"}), "b")
	wantList(t, r.users(Filter{Text: "%"}), "b")
	wantList(t, r.users(Filter{Text: "' OR 1=1 --"}))
	wantList(t, r.users(Filter{Groups: []string{}}))
	if _, _, err := r.Bursts(t.Context(), Filter{}, "page-2", 1); !errors.Is(err, ErrBadCursor) {
		t.Errorf("a made-up cursor gave %v", err)
	}
}

func TestHistoryPutsEventsAndGapsAmongTheBursts(t *testing.T) {
	r := newRecording(t)
	event := func(kind floor.EventKind, group, actor string) {
		r.recorder.Record(floor.Event{Kind: kind, Group: group, Actor: actor})
		r.pass(time.Second)
	}
	event(floor.EventLinkDown, "rail-1", "")
	r.talk("fire-1", "engine-7")
	event(floor.EventDenied, "fire-1", "north")
	event("signed_in", "", "north")
	event(floor.EventLinkUp, "rail-1", "")
	event("alarm_raised", "fire-1", "ladder-1")
	r.talk("rail-1", "driver")
	event(floor.EventLinkDown, "fire-1", "")
	r.flush()

	lines := func(f Filter) (all []string) {
		for cursor := ""; ; {
			items, next, err := r.History(t.Context(), f, cursor, 1)
			r.ok(err)
			for _, item := range items {
				if item.Burst != nil {
					all = append(all, item.Burst.UserID)
				} else {
					all = append(all, string(item.Entry.Kind)+" "+item.Entry.Group)
				}
			}
			if cursor = next; next == "" {
				return all
			}
		}
	}
	wantList(t, lines(Filter{}), "gap fire-1", "driver", "alarm_raised fire-1", "denied fire-1", "engine-7", "gap rail-1")
	wantList(t, lines(Filter{Groups: []string{"rail-1"}}), "driver", "gap rail-1")
	wantList(t, lines(Filter{Outcome: "denied"}), "gap fire-1", "denied fire-1", "gap rail-1")
	wantList(t, lines(Filter{Indicators: floor.Emergency, Groups: []string{"fire-1"}}), "gap fire-1", "alarm_raised fire-1")
	wantList(t, lines(Filter{From: dayOne.Add(2 * time.Second), To: dayOne.Add(3 * time.Second)}), "denied fire-1", "gap rail-1")
}

func TestASearchFindsATalkerFirstHeardAfterTheLastSearch(t *testing.T) {
	r := newRecording(t)
	for _, user := range []string{"engine-7", "engine-8"} {
		wantList(t, r.users(Filter{Text: user}))
		r.talk("fire-1", user)
		r.flush()
		wantList(t, r.users(Filter{Text: user}), user)
	}
	r.pass(2 * oneDay)
	r.prune(Retention{Records: oneDay})
	r.talk("fire-1", "engine-7")
	r.flush()
	wantList(t, r.users(Filter{Text: "engine"}), "engine-7")
}
