package db

import (
	"testing"
	"time"
)

// heldSpeech saves incident 1 around one burst, under a name that mimics the journal's own words.
func heldSpeech(t *testing.T) *recording {
	t.Helper()
	r := newRecording(t)
	held := r.speak("fire-1", "held")
	r.pass(time.Hour)
	_, err := r.AddIncident(t.Context(), Incident{
		Name: `Fire": x from 1 to 2; notes: "\`, Notes: "from a to b; notes: \"\n", Groups: []string{"fire-1"}, From: held.Start, To: held.End,
	})
	r.ok(err)
	r.intact()
	return r
}

func TestAnIncidentChangedFromOutsideIsNamedAndStillHolds(t *testing.T) {
	for _, c := range [][2]string{
		{`DELETE FROM incidents`, "incident 1 was removed"},
		{`UPDATE incidents SET name = 'x', from_us = 0, to_us = 1`, `incident 1 ("x") was changed`},
		{`UPDATE incidents SET group_ids = '["rail-1"]'`, ") was changed"},
		{`UPDATE incidents SET created_by = 'someone else'`, ") was changed"},
		{`UPDATE incidents SET notes = 'nothing happened'`, ") was changed"},
		{`INSERT INTO incidents SELECT 2, 'x', notes, 0, 1, group_ids, created_by, created_us FROM incidents`, `incident 2 ("x") was added`},
	} {
		t.Run(c[0], func(t *testing.T) {
			t.Parallel()
			r := heldSpeech(t)
			r.outside(c[0])
			r.pass(2 * oneDay)
			_, err := r.Prune(t.Context(), Retention{Audio: oneDay, Records: oneDay})
			r.ok(err)
			wantList(t, r.users(Filter{}), "held")
			r.wantDamage(c[1])
		})
	}
}

func TestEditingOrRemovingAnIncidentDoesNotHideAChangeFromOutside(t *testing.T) {
	for _, act := range []func(*recording) error{
		func(r *recording) error { return r.DescribeIncident(t.Context(), 1, "Fire", "", "north") },
		func(r *recording) error { return r.RemoveIncident(t.Context(), 1, "north") },
	} {
		r := heldSpeech(t)
		r.outside(`UPDATE incidents SET to_us = to_us - 5000000`)
		r.ok(act(r))
		r.wantDamage("records that incident 1 was added or changed")
	}
}

func TestAnIncidentsEntriesLastAsLongAsItDoes(t *testing.T) {
	r := heldSpeech(t)
	r.ok(r.DescribeIncident(t.Context(), 1, "Fire", "", "north"))
	for pass, want := range []int{2, 1, 0} {
		if pass == 1 {
			r.ok(r.RemoveIncident(t.Context(), 1, "north"))
		}
		r.pass(2 * oneDay)
		r.prune(Retention{Records: oneDay})
		if got := r.count(`journal WHERE kind GLOB 'incident*'`); got != want {
			t.Errorf("pass %d left %d entries, want %d", pass, got, want)
		}
	}
}

func TestAnIncidentThatIsStoredOtherwiseThanGivenVerifies(t *testing.T) {
	r := newRecording(t)
	for _, groups := range [][]string{{}, {"all groups"}, {`x from a to b; notes: `, "a\nb"}, {"not UTF-8 \xff"}} {
		_, err := r.AddIncident(t.Context(), Incident{Groups: groups, Notes: "\x00", From: dayOne.Add(time.Nanosecond), To: dayOne.Add(time.Hour)})
		r.ok(err)
	}
	r.intact()
}

func TestTheSealDependsOnValuesAndNotOnTheirSpelling(t *testing.T) {
	const rest = ` from 2026-03-01T12:00:00Z to 2026-03-01T12:00:00Z; notes: ""`
	for _, c := range []struct {
		saved  string
		groups []string
		want   bool
	}{
		{`incident 1, "é": all groups`, nil, true},
		{`incident 1, "\u00e9": a, b`, []string{"a", "b"}, true},
		{`incident 1, "é": all groups`, []string{"all groups"}, false},
		{`incident 1, "é": a, b`, []string{"a, b"}, false},
	} {
		stories := incidentStories{1: {saved: new(incidentIn(c.saved + rest))}}
		if got := stories.vouchFor(Incident{ID: 1, Name: "é", Groups: c.groups, From: dayOne, To: dayOne}); got != c.want {
			t.Errorf("%s vouches for %q: %t", c.saved, c.groups, got)
		}
	}
}
