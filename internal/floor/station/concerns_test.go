package station

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/wire/mcpt"
)

func (d *desk) raises(cause string, harm floor.Harm, lasts time.Duration) *desk {
	d.Raise(floor.Concern{Cause: cause, Harm: harm, Lasts: lasts, Words: cause + " is wrong", Remedy: "Mend it"}, d.now)
	return d.collect()
}

func (d *desk) resolves(cause string) *desk {
	d.Resolve(cause, d.now)
	return d.collect()
}

// concerned checks the state, and the causes in the order shown.
func (d *desk) concerned(state floor.State, causes ...string) *desk {
	d.Helper()
	got := []string{string(d.Picture().State)}
	for _, c := range d.Picture().Concerns {
		got = append(got, c.Cause)
	}
	return d.expect("shows", got, append([]string{string(state)}, causes...))
}

// journalOfConcerns returns what the journal has had of concerns since it was last called.
func (d *desk) journalOfConcerns() (entries []string) {
	for _, e := range d.collect().seen.Events {
		if e.Kind == floor.EventConcern || e.Kind == floor.EventConcernOver {
			entries = append(entries, fmt.Sprint(e.At.Sub(floortest.Epoch), " ", e.Kind, " ", e.Detail))
		}
	}
	d.seen.Events = nil
	return entries
}

func TestAConcernsHarmDecidesWhatIsShown(t *testing.T) {
	d := joined(t, true).gets(mcpt.New(mcpt.Idle))
	d.raises("a", 0, 0).concerned(floor.StateIdle, "a")
	d.raises("z", floor.Deaf, 0).concerned(floor.StateUnknown, "z", "a")
	if reason := d.Picture().Reason; reason != "z is wrong. Mend it" {
		t.Errorf("the reason is %q", reason)
	}
	d.gets(mcpt.New(mcpt.Taken, mcpt.GrantedParty("ana"))).concerned(floor.StateTaken, "z", "a")
	d.raises("z", floor.Down, 0).concerned(floor.StateOffline, "z", "a")
	if talkers := d.Picture().Talkers; talkers != nil {
		t.Errorf("an offline group shows %+v", talkers)
	}
	d.resolves("z").resolves("never raised").concerned(floor.StateTaken, "a")
}

func TestNobodyIsOnAirWhileAGroupIsMute(t *testing.T) {
	d := onAirDesk(t)
	d.raises("m", floor.Mute, 0).sent("Release").told("x revoked: m is wrong")
	d.gets(mcpt.New(mcpt.Idle)).press("x", floor.LevelEmergency).sent().told("x denied: m is wrong")
	if why := d.Picture().Unavailable; why != "m is wrong" {
		t.Errorf("unavailable: %q", why)
	}
	d.resolves("m").press("x", floor.LevelNormal).sent("Request")
}

func TestAPassingConcernLastsFromItsLatestSighting(t *testing.T) {
	d := joined(t, true).gets(mcpt.New(mcpt.Idle))
	d.raises("p", 0, time.Second).at(900).raises("p", 0, time.Second).at(1899).concerned(floor.StateIdle, "p")
	if since := d.Picture().Concerns[0].Since; !since.Equal(floortest.Epoch) {
		t.Errorf("it stands since %v", since)
	}
	d.at(1900).concerned(floor.StateIdle).raises("s", 0, 0).raises("s", 0, 0)
	d.expect("journalled", d.journalOfConcerns(), []string{"0s concern p is wrong. Mend it", "1.9s concern_over p is wrong", "1.9s concern s is wrong. Mend it"})
	if raised := d.Raised(); raised["p"] != 2 || raised["s"] != 1 {
		t.Errorf("counted %v", raised)
	}
}

func TestAFlappingConcernCannotFillTheJournalAndItsLastWordIsKept(t *testing.T) {
	d := joined(t, true)
	for ms := 0; ms < 60_000; ms += 100 {
		d.at(ms).Raise(floor.Concern{Cause: "f", Words: fmt.Sprint("at ", ms, strings.Repeat("\x00", ms%200*10))}, d.now)
		d.at(ms + 50).resolves("f")
	}
	entries := d.at(200_000).journalOfConcerns()
	last := strings.Join(entries[len(entries)-2:], "; ")
	if len(entries) > concernEntries+6 || len(last) > 3*maxConcernText || !strings.Contains(last, "concern at 59900") || !strings.Contains(last, "concern_over at 59900") {
		t.Errorf("%d entries, which end with %q", len(entries), last)
	}
	if next := d.Station.Deadline(); !next.IsZero() || d.Raised()["f"] != 600 {
		t.Errorf("the next deadline is %v, after %v", next, d.Raised())
	}
}
