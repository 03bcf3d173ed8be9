package units

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/directory"
)

const engine, medic = "sip:engine@example.org", "sip:medic@example.org"

var everyone, fireOnly = Viewer{}, Viewer{Groups: []string{"fire"}}

type names map[string]string

func (n names) IDs() []string { return slices.Collect(maps.Keys(n)) }

func (n names) Name(userID, alias string) string {
	return n[directory.Key(userID)] + n[directory.Key(alias)]
}

// room is a registry with its clock, directory, journal and network.
type room struct {
	*Registry
	testing.TB
	now     time.Time
	names   names
	journal []string
	bursts  int64
	cannot  string
	refuse  func(error)
}

func newRoom(t testing.TB) *room {
	r := &room{TB: t, now: time.Date(2027, 1, 15, 8, 0, 0, 0, time.UTC), names: names{}}
	r.open(filepath.Join(t.TempDir(), "live", "units.json"))
	return r
}

func (r *room) open(file string) {
	r.Registry = Open(Options{
		File: file, Retention: Retention{Positions: time.Hour}, Directory: r.names, Now: func() time.Time { return r.now },
		Record: func(e floor.Event) { r.journal = append(r.journal, e.Actor+": "+e.Detail) },
	})
	r.SetGroups([]Group{{"fire", true}, {"ems", true}, {"static", false}})
}

func (r *room) restart() {
	stopped, stop := context.WithCancel(r.Context())
	stop()
	r.Keep(stopped)
	r.open(r.options.File)
}

func (r *room) CannotLocate() string                   { return r.cannot }
func (r *room) Locate(_ []string, refused func(error)) { r.refuse = refused }

func (r *room) ask(v Viewer, ids ...string) error { return r.Registry.Locate(r, v, "north", ids) }

func (r *room) talk(group, user, alias string, lat float64) floor.Burst {
	r.now, r.bursts = r.now.Add(time.Second), r.bursts+1
	b := floor.Burst{ID: r.bursts, Group: group, Start: r.now, Talker: floor.Talker{UserID: user, Alias: alias, Location: &floor.Location{Lat: lat}}}
	b.Name = r.names.Name(user, alias)
	r.Heard(b)
	return b
}

func (r *room) affiliate(group string, ids ...string) {
	list := floor.Affiliates{Group: group}
	for _, id := range ids {
		list.Users = append(list.Users, floor.Talker{UserID: id})
	}
	r.Affiliates(list)
}

func (r *room) report(lat float64, age time.Duration) {
	r.now = r.now.Add(time.Second)
	r.Located(floor.Report{UserID: engine, Location: &floor.Location{Lat: lat}, At: r.now.Add(-age)})
}

// want compares each unit's user, alias, groups, affiliations, and latitude with its source and age.
func (r *room) want(v Viewer, q Query, want ...string) {
	r.Helper()
	var got []string
	for _, u := range r.Search(v, q) {
		line := fmt.Sprint(strings.TrimSuffix(directory.Key(u.UserID), "@example.org"), " ", u.Alias, u.Groups, u.Affiliated)
		if p := u.Position; p != nil {
			line += fmt.Sprint(" ", p.Lat, " ", p.Source, " ", r.now.Sub(p.At))
		}
		got = append(got, line)
	}
	if !slices.Equal(got, want) {
		r.Errorf("got %q, want %q", got, want)
	}
}

func TestOneListFromDirectoryAffiliationAndTraffic(t *testing.T) {
	r := newRoom(t)
	r.names["e7"], r.names["spare@example.org"] = "Zoë Müller", "Aardvark"
	r.affiliate("ems", medic, "sip:engine@EXAMPLE.org")
	r.talk("fire", engine, "e7", 51)
	r.talk("a private call", "sip:caller@example.org", "", 1)
	r.Heard(floor.Burst{Group: "fire", Dispatcher: "north", Talker: floor.Talker{UserID: "sip:control@example.org"}})
	const ofEngine = "engine e7[ems fire] [ems] 51 talking 1s"
	r.want(everyone, Query{}, "spare [] []", "medic [ems] [ems]", ofEngine)
	r.want(everyone, Query{Text: " MULLER  engine"}, ofEngine)
	r.want(everyone, Query{Group: "fire"}, ofEngine)

	r.affiliate("ems", medic)
	r.want(everyone, Query{Group: "ems"}, "medic [ems] [ems]")
	r.Affiliates(floor.Affiliates{Group: "ems", Unknown: "refused"})
	r.want(everyone, Query{Group: "ems"}, "medic [ems] []")
	if got := r.Unlisted(Viewer{Groups: []string{"ems", "static"}}); len(got) != 2 || got["ems"] != "refused" {
		t.Errorf("the reasons are %v", got)
	}
}

func TestAnAliasLastsWhileTheNetworkGivesIt(t *testing.T) {
	r := newRoom(t)
	r.Affiliates(floor.Affiliates{Group: "fire", Users: []floor.Talker{{UserID: engine, Alias: "e7"}}})
	r.talk("fire", engine, "", 0)
	r.want(everyone, Query{}, "engine e7[fire] [fire]")
	r.affiliate("fire", engine)
	r.want(everyone, Query{}, "engine [fire] [fire]")
	r.talk("fire", engine, "e8", 0)
	r.affiliate("fire", engine)
	r.want(everyone, Query{}, "engine e8[fire] [fire]")
	r.talk("fire", engine, "", 0)
	r.want(everyone, Query{}, "engine [fire] [fire]")
}

func TestAClaimedAliasLendsNoName(t *testing.T) {
	r := newRoom(t)
	r.names["chief"] = "The Chief"
	r.Heard(floor.Burst{Group: "fire", Talker: floor.Talker{UserID: engine, Alias: "chief"}})
	r.want(everyone, Query{Group: "fire"}, "engine [fire] []")
}

func TestAPositionIsNeverMadeUpNorMadeYounger(t *testing.T) {
	r := newRoom(t)
	r.talk("fire", engine, "", 0)
	r.want(everyone, Query{}, "engine [fire] []")
	burst := r.talk("fire", engine, "", 51)
	r.now = r.now.Add(9 * time.Second)
	r.Heard(burst)
	r.report(50, time.Minute)
	for _, d := range []floor.Distress{{Active: true, Grounds: floor.Recalled}, {Grounds: floor.DeclaredAnew}} {
		d.Group, d.Talker = "fire", floor.Talker{UserID: engine, Location: &floor.Location{Lat: 1}}
		r.Distress(d)
	}
	r.want(everyone, Query{}, "engine [fire] [] 51 talking 10s")
	burst.Location = &floor.Location{Lat: 52}
	r.Heard(burst)
	r.want(everyone, Query{}, "engine [fire] [] 52 talking 0s")
	r.report(53, -time.Hour)
	r.want(everyone, Query{}, "engine [fire] [] 53 report 0s")
	r.now = r.now.Add(time.Second)
	r.Distress(floor.Distress{Group: "fire", Active: true, Grounds: floor.DeclaredAnew, Talker: floor.Talker{UserID: engine, Location: &floor.Location{Lat: 54}}})
	r.Heard(burst)
	r.want(everyone, Query{}, "engine [fire] [] 54 alert 0s")
}

func TestALimitedViewerLearnsNothingOfOtherGroups(t *testing.T) {
	r := newRoom(t)
	r.names["spare@example.org"] = "Spare"
	r.affiliate("fire", engine)
	heard := r.talk("fire", engine, "e7", 51).Start
	r.talk("ems", engine, "covert", 52)
	r.talk("ems", medic, "", 53)
	r.want(fireOnly, Query{}, "engine e7[fire] [fire] 51 talking 2s")
	r.want(fireOnly, Query{Text: "covert"})
	if placed := r.Placed(fireOnly); len(placed) != 1 || !placed[0].LastHeard.Equal(heard) {
		t.Errorf("placed: %+v", placed)
	}
	for _, id := range []string{medic, "sip:nobody@example.org"} {
		if err := r.ask(fireOnly, engine, id); !errors.Is(err, ErrBeyondLimits) {
			t.Errorf("locating %s: %v", id, err)
		}
	}
	r.report(54, 0)
	r.want(fireOnly, Query{}, "engine e7[fire] [fire] 54 report 0s")
	r.affiliate("fire")
	r.want(fireOnly, Query{}, "engine e7[] [] 51 talking 3s")
	if r.Reaches(fireOnly, engine) {
		t.Error("a unit that has left can still be reached")
	}
}

func TestARequestIsJournalledAndItsOutcomeShown(t *testing.T) {
	r := newRoom(t)
	r.affiliate("fire", engine)
	shows := func(want string) {
		t.Helper()
		if got := r.Search(everyone, Query{})[0].Enquiry; !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if err := r.ask(everyone, engine, engine); err != nil {
		t.Fatal(err)
	}
	shows("Asked")
	r.now = r.now.Add(answerPatience + 1)
	shows("No answer")
	r.refuse(errors.New("403"))
	shows("Not located: 403")
	r.Located(floor.Report{UserID: engine})
	shows("It answered without")
	r.report(51, 0)
	shows("")
	if want := []string{"north: Asked for the position of " + engine, "north: Not located (403): " + engine}; !slices.Equal(r.journal, want) {
		t.Errorf("journal: %q", r.journal)
	}

	for _, ids := range [][]string{nil, {"engine"}, {"sip:a\r\nb"}, {"sip:" + strings.Repeat("a", 252)}, slices.Repeat([]string{engine}, MaxAsked+1)} {
		if err := r.ask(everyone, ids...); !errors.Is(err, ErrNotUsers) {
			t.Errorf("%.20q: %v", ids, err)
		}
	}
	for range requestBurst {
		_ = r.ask(everyone, engine)
	}
	if err := r.ask(everyone, engine); !errors.Is(err, ErrTooOften) {
		t.Errorf("a flood: %v", err)
	}
	r.cannot = "no server"
	if err := r.ask(everyone, engine); !errors.Is(err, ErrUnavailable) {
		t.Errorf("without a server: %v", err)
	}
}

func TestUnitsSurviveARestartAndPositionsOnlyTheirRetention(t *testing.T) {
	r := newRoom(t)
	r.affiliate("ems", medic)
	r.talk("fire", engine, "e7", 51.25)
	r.now = r.now.Add(30 * time.Minute)
	r.restart()
	r.want(everyone, Query{}, "engine e7[fire] [] 51.25 talking 30m0s", "medic [ems] []")
	r.affiliate("ems")
	r.SetRetention(Retention{Positions: time.Minute})
	r.want(everyone, Query{}, "engine e7[fire] []", "medic [] []")
	r.restart()
	if stored, err := os.ReadFile(r.options.File); err != nil || strings.Contains(string(stored), "51.25") {
		t.Errorf("the file holds %s, %v", stored, err)
	}
	r.affiliate("ems", medic)
	r.now = r.now.Add(time.Hour)
	r.SetRetention(Retention{Units: time.Minute})
	r.restart()
	r.want(everyone, Query{}, "medic [ems] []")
}

func TestAFileThatFailsCostsOnlyWhatItHeld(t *testing.T) {
	r := newRoom(t)
	broken := filepath.Join(t.TempDir(), "units.json")
	if err := os.WriteFile(broken, []byte(`[{"user_id": "sip:`), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, file := range []string{filepath.Join(broken, "unwritable.json"), broken} {
		r.open(file)
		r.talk("fire", engine, "", 0)
		if err := r.save(); (err == nil) != (file == broken) {
			t.Errorf("saving %s: %v", file, err)
		}
		r.want(everyone, Query{}, "engine [fire] []")
	}
}

func TestTheLongestUnseenMakeRoom(t *testing.T) {
	r := newRoom(t)
	for i := range maxUnits + 1 {
		r.talk("fire", fmt.Sprint("sip:", i), "", 0)
	}
	if !r.Reaches(fireOnly, fmt.Sprint("sip:", maxUnits)) || r.Reaches(fireOnly, "sip:0") || len(r.records) != maxUnits*9/10 || r.traces != len(r.records) {
		t.Errorf("%d units and %d traces are left", len(r.records), r.traces)
	}
}

func FuzzStoredUnits(f *testing.F) {
	f.Add(`[{"user_id":"sip:a@b","traces":[{"group":"fire","listed":true,"position":{"lat":1,"at":"2027-01-15T08:00:00Z"}}]},{"user_id":"a@B"}]`)
	f.Fuzz(func(t *testing.T, stored string) {
		r := &room{TB: t, names: names{}}
		r.open("")
		_ = r.read(strings.NewReader(stored))
		r.affiliate("fire")
		if found := r.Search(everyone, Query{}); len(found) != len(r.records) || slices.ContainsFunc(found, func(u Unit) bool { return u.UserID == "" }) {
			t.Errorf("%+v", found)
		}
	})
}
