package alarm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"floorwatch/internal/floor"
)

var (
	engine = floor.Talker{UserID: "engine", Alias: "engine-7"}
	ladder = floor.Talker{UserID: "ladder"}
	nobody floor.Talker

	north = Operator{Name: "north", MaySee: func(string) bool { return true }}
	south = Operator{Name: "south", MaySee: north.MaySee}
)

// room is a keeper with a disk, a journal and a screen that a test can look at.
type room struct {
	*Keeper
	now     time.Time
	lastID  int64
	journal []floor.Event
	screen  []Alarm

	disk   sync.Mutex
	full   bool
	stored []Alarm
}

func openRoom(t rapid.TB) *room {
	t.Helper()
	r := &room{now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	var err error
	r.Keeper, err = Start(context.Background(), Options{Store: r, Recorder: r, Post: func(_ string, content any) { r.screen = content.([]Alarm) }})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *room) Record(event floor.Event)                { r.journal = append(r.journal, event) }
func (r *room) Flush(context.Context) error             { return nil }
func (r *room) NewBurstID() int64                       { r.lastID++; return r.lastID }
func (r *room) Alarms(context.Context) ([]Alarm, error) { return nil, nil }

func (r *room) SetAlarms(_ context.Context, alarms []Alarm) error {
	r.disk.Lock()
	defer r.disk.Unlock()
	if r.full {
		return errors.New("disk full")
	}
	r.stored = alarms
	return nil
}

func (r *room) setFull(full bool) {
	r.disk.Lock()
	defer r.disk.Unlock()
	r.full = full
}

func (r *room) report(d floor.Distress) {
	if d.At = r.now; d.Group == "" {
		d.Group = "fire"
	}
	r.Report(d)
}

func (r *room) talks(who floor.Talker) {
	r.report(floor.Distress{Kind: floor.AlarmEmergency, Active: true, Talker: who})
}

func (r *room) declares(kind floor.AlarmKind, who floor.Talker) {
	r.report(floor.Distress{Kind: kind, Active: true, Talker: who, Grounds: floor.Declared})
}

func (r *room) ends()        { r.report(floor.Distress{Kind: floor.AlarmEmergency}) }
func (r *room) ack(id int64) { _ = r.Acknowledge(id, north, r.now) }

func (r *room) shown() string {
	var rows []string
	for _, a := range r.screen {
		row := fmt.Sprint(a.ID, " ", a.Kind, " ", a.Talker.UserID, "/", a.Source)
		if !a.Active() {
			row += " ended"
		}
		if !a.Unacknowledged() {
			row += " ack:" + a.AcknowledgedBy
		}
		rows = append(rows, row)
	}
	return strings.Join(rows, "; ")
}

func (r *room) journalled() string {
	var entries []string
	for _, event := range r.journal {
		entries = append(entries, strings.TrimSuffix(strings.TrimPrefix(string(event.Kind), "alarm_")+":"+event.Actor, ":"))
	}
	return strings.Join(entries, " ")
}

func TestWhatBecomesOfReports(t *testing.T) {
	for _, c := range []struct {
		name           string
		happens        func(*room)
		shown, journal string
	}{
		{"repeats are one alarm", func(r *room) { r.talks(engine); r.talks(engine); r.talks(nobody) },
			"1 emergency engine/talking", "raised:engine"},
		{"another talker sounds once, beside the first", func(r *room) { r.talks(engine); r.talks(ladder); r.ack(2); r.talks(ladder) },
			"1 emergency engine/talking; 2 emergency ladder/also_heard ack:north", "raised:engine raised:ladder acknowledged:north"},
		{"and beside a private caller", func(r *room) { r.talks(floor.Talker{Private: true}); r.talks(ladder) },
			"1 emergency /talking; 2 emergency ladder/also_heard", "raised raised:ladder"},
		{"a nameless one takes the first talker, and says so", func(r *room) { r.talks(nobody); r.talks(engine) },
			"1 emergency engine/first_heard", "raised named:engine"},
		{"but not quietly", func(r *room) { r.talks(nobody); r.ack(1); r.talks(engine) },
			"1 emergency / ack:north; 2 emergency engine/first_heard", "raised acknowledged:north raised:engine"},
		{"call control does not write over an older emergency", func(r *room) {
			r.talks(ladder)
			r.now = r.now.Add(correctionWindow + 1)
			r.declares(floor.AlarmEmergency, engine)
		}, "1 emergency ladder/talking; 2 emergency engine/declared", "raised:ladder raised:engine"},
		{"call control corrects the floor", func(r *room) { r.talks(ladder); r.declares(floor.AlarmEmergency, engine) },
			"1 emergency engine/declared", "raised:ladder named:engine"},
		{"but not under an acknowledgement", func(r *room) { r.talks(ladder); r.ack(1); r.declares(floor.AlarmEmergency, engine) },
			"1 emergency ladder/talking ack:north; 2 emergency engine/declared", "raised:ladder acknowledged:north raised:engine"},
		{"floor and call control agree", func(r *room) { r.talks(engine); r.ack(1); r.declares(floor.AlarmEmergency, engine) },
			"1 emergency engine/declared ack:north", "raised:engine acknowledged:north"},
		{"two who declare are two alarms, which end together", func(r *room) {
			r.declares(floor.AlarmEmergency, engine)
			r.declares(floor.AlarmEmergency, ladder)
			r.ends()
		}, "1 emergency engine/declared ended; 2 emergency ladder/declared ended", "raised:engine raised:ladder cleared cleared"},
		{"an end with no alarm is nothing", func(r *room) { r.ends() }, "", ""},
		{"ended and unacknowledged stays", func(r *room) { r.talks(engine); r.ends(); r.ends() },
			"1 emergency engine/talking ended", "raised:engine cleared"},
		{"acknowledged and ended goes", func(r *room) { r.talks(engine); r.ack(1); r.ends() }, "", "raised:engine acknowledged:north cleared"},
		{"the first acknowledgement stands", func(r *room) { r.talks(engine); r.ack(1); _ = r.Acknowledge(1, south, r.now) },
			"1 emergency engine/talking ack:north", "raised:engine acknowledged:north"},
		{"clearing does not acknowledge", func(r *room) { r.talks(engine); _ = r.Clear(1, south, r.now) },
			"1 emergency engine/talking ended", "raised:engine cleared:south"},
		{"the same user soon after is the same alarm", func(r *room) { r.talks(engine); r.ends(); r.now = r.now.Add(repeatWindow); r.talks(engine) },
			"1 emergency engine/talking", "raised:engine cleared raised:engine"},
		{"later it is another", func(r *room) { r.talks(engine); r.ends(); r.now = r.now.Add(repeatWindow + 1); r.talks(engine) },
			"1 emergency engine/talking ended; 2 emergency engine/talking", "raised:engine cleared raised:engine"},
		{"and so is another user's", func(r *room) { r.talks(engine); r.ends(); r.talks(ladder) },
			"1 emergency engine/talking ended; 2 emergency ladder/talking", "raised:engine cleared raised:ladder"},
		{"after one is finished the next sounds", func(r *room) { r.talks(engine); r.ack(1); r.ends(); r.talks(engine) },
			"2 emergency engine/talking", "raised:engine acknowledged:north cleared raised:engine"},
		{"and so does another user's", func(r *room) { r.talks(engine); r.ack(1); r.ends(); r.talks(ladder) },
			"2 emergency ladder/talking", "raised:engine acknowledged:north cleared raised:ladder"},
		{"kinds and groups are apart", func(r *room) {
			r.declares(floor.AlarmImminentPeril, engine)
			r.report(floor.Distress{Group: "rail", Kind: floor.AlarmEmergency, Active: true, Talker: engine})
			r.ends()
		}, "1 imminent_peril engine/declared; 2 emergency engine/talking", "raised:engine raised:engine"},
		{"each user has an alert of their own", func(r *room) {
			r.declares(floor.AlarmAlert, engine)
			r.declares(floor.AlarmAlert, ladder)
			r.declares(floor.AlarmAlert, engine)
			r.report(floor.Distress{Kind: floor.AlarmAlert, Talker: ladder})
			r.ends()
		}, "1 alert engine/declared; 2 alert ladder/declared ended", "raised:engine raised:ladder cleared"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := openRoom(t)
			defer r.Close()
			c.happens(r)
			if got := r.shown(); got != c.shown {
				t.Errorf("shown %q, want %q", got, c.shown)
			}
			if got := r.journalled(); got != c.journal {
				t.Errorf("journalled %q, want %q", got, c.journal)
			}
		})
	}
}

func TestOnlyItsOwnUserMovesAnAlarm(t *testing.T) {
	r := openRoom(t)
	defer r.Close()
	at := func(who floor.Talker, lat float64) floor.Talker {
		who.Location = &floor.Location{Lat: lat}
		return who
	}
	r.talks(at(engine, 1))
	r.talks(at(engine, 2))
	r.talks(at(ladder, 3))
	r.talks(floor.Talker{UserID: engine.UserID})
	if diff := cmp.Diff(at(engine, 2), r.screen[0].Talker); diff != "" {
		t.Error(diff)
	}
}

func TestTheNameOfAFormerAliasIsNotKept(t *testing.T) {
	r := openRoom(t)
	defer r.Close()
	named := floor.Talker{UserID: "engine", Alias: "engine-7", Name: "Engine 7"}
	renumbered := floor.Talker{UserID: "engine", Alias: "engine-9"}
	for _, step := range [][2]floor.Talker{{named, named}, {{UserID: "engine"}, named}, {renumbered, renumbered}} {
		r.talks(step[0])
		if diff := cmp.Diff(step[1], r.screen[0].Talker); diff != "" {
			t.Error(diff)
		}
	}
}

func TestActingOnWhatIsNotThere(t *testing.T) {
	r := openRoom(t)
	defer r.Close()
	r.talks(engine)
	rail := Operator{Name: "rail", MaySee: func(group string) bool { return group == "rail" }}
	for _, err := range []error{r.Acknowledge(1, rail, r.now), r.Clear(1, rail, r.now), r.Acknowledge(2, north, r.now)} {
		if !errors.Is(err, ErrUnknown) {
			t.Errorf("got %v, want ErrUnknown", err)
		}
	}
	r.ends()
	r.ack(1)
	if err := r.Acknowledge(1, south, r.now); err != nil {
		t.Errorf("the slower of two dispatchers got %v", err)
	}
}

func TestAStormOnOneGroupIsBounded(t *testing.T) {
	r := openRoom(t)
	defer r.Close()
	r.report(floor.Distress{Group: "rail", Kind: floor.AlarmImminentPeril, Active: true})
	r.declares(floor.AlarmAlert, engine)
	const storm = 3 * maxPerGroup
	for i := range storm {
		r.talks(floor.Talker{UserID: fmt.Sprint("radio-", i)})
		r.ends()
	}
	if got := r.screen; len(got) != maxPerGroup+1 || got[0].Group != "rail" || got[1].Talker != engine || got[maxPerGroup].ID != r.lastID {
		t.Errorf("want the other group's alarm, the active one and the newest of the rest; got %s", r.shown())
	}
	if got, want := strings.Count(r.journalled(), "displaced"), storm+1-maxPerGroup; got != want {
		t.Errorf("%d journalled as displaced, want %d", got, want)
	}
}

func TestAFullDiskDelaysOnlyTheStoring(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := openRoom(t)
		defer r.Close()
		r.setFull(true)
		r.talks(engine)
		r.ack(1)
		if got := r.shown(); got != "1 emergency engine/talking ack:north" {
			t.Errorf("shown %q", got)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := r.Settle(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("settled with %v on a full disk", err)
		}
		r.setFull(false)
		if err := r.Settle(t.Context()); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(r.screen, r.stored); diff != "" {
			t.Error(diff)
		}

		r.setFull(true)
		r.ends()
		if r.Close() == nil {
			t.Error("closing did not say that a change was lost")
		}
	})
}

func TestNoAlarmLeavesUnanswered(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := openRoom(t)
		for range rapid.IntRange(1, 60).Draw(t, "steps") {
			before := r.screen
			r.now = r.now.Add(rapid.SampledFrom([]time.Duration{0, time.Second, time.Hour}).Draw(t, "pause"))
			id := rapid.Int64Range(1, r.lastID+1).Draw(t, "id")
			step := rapid.SampledFrom([]string{"report", "report", "ack", "clear"}).Draw(t, "step")
			switch step {
			case "ack":
				r.ack(id)
			case "clear":
				_ = r.Clear(id, south, r.now)
			default:
				d := floor.Distress{
					Group:      rapid.SampledFrom([]string{"fire", "rail"}).Draw(t, "group"),
					Kind:       rapid.SampledFrom([]floor.AlarmKind{floor.AlarmEmergency, floor.AlarmImminentPeril, floor.AlarmAlert}).Draw(t, "kind"),
					Talker:     rapid.SampledFrom([]floor.Talker{engine, ladder, nobody, {Private: true}}).Draw(t, "talker"),
					Active:     rapid.Bool().Draw(t, "active"),
					Grounds:    floor.Grounds(rapid.IntRange(0, int(floor.Recalled)).Draw(t, "grounds")),
					AfterBreak: rapid.Bool().Draw(t, "after a break"),
				}
				r.report(d)
				if d.Active && !slices.ContainsFunc(r.screen, func(a Alarm) bool { return a.Active() && a.Group == d.Group && a.Kind == d.Kind }) {
					t.Fatalf("%+v raised nothing: %s", d, r.shown())
				}
			}
			for _, was := range before {
				sounds := slices.ContainsFunc(r.screen, func(a Alarm) bool { return a.ID == was.ID && a.Unacknowledged() })
				if want := was.Unacknowledged() && (step != "ack" || id != was.ID); sounds != want {
					t.Fatalf("after %s, alarm %d sounds: %t, want %t", step, was.ID, sounds, want)
				}
			}
		}
		if err := r.Close(); err != nil || !slices.Equal(r.stored, r.screen) {
			t.Fatalf("stored %v (%v), shown %v", r.stored, err, r.screen)
		}
	})
}

func TestTheJournalSaysWhatWasNotKnown(t *testing.T) {
	r := openRoom(t)
	defer r.Close()
	r.talks(engine)
	r.talks(ladder)
	if first, second := r.journal[0].Detail, r.journal[1].Detail; first != "Emergency (alarm 1): engine-7, engine" || !strings.Contains(second, "ladder. The network does not say") {
		t.Errorf("journalled %q and %q", first, second)
	}
}
