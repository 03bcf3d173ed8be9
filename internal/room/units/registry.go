// Package units keeps who is known from the directory, affiliation and traffic, and where each was last. All that
// it learns is filed under the group that it came from, so that group limits hold. It must never make a leg wait,
// and never give a position that the network did not.
package units

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/directory"
)

const (
	maxUnits = 50_000
	// maxTraces counts a unit once for each of its groups.
	maxTraces  = 200_000
	maxIDBytes = 255
	// maxWaiting counts the users in news that has not been filed yet.
	maxWaiting = 200_000
)

// Source is how a position came to be known.
type Source string

// The sources, as the API gives them.
const (
	Talking  Source = "talking"
	Alert    Source = "alert"
	Reported Source = "report"
)

// Position is where a unit was.
type Position struct {
	Lat    float64   `json:"lat"`
	Lon    float64   `json:"lon"`
	At     time.Time `json:"at"`
	Source Source    `json:"source"`
}

// PositionOf gives nil for no location, and for 0, 0, which is what a radio without a fix sends.
func PositionOf(location *floor.Location, at time.Time, source Source) *Position {
	if location == nil || *location == (floor.Location{}) {
		return nil
	}
	return &Position{Lat: location.Lat, Lon: location.Lon, At: at, Source: source}
}

func newer(a, b *Position) *Position {
	if a == nil || b != nil && !b.At.Before(a.At) {
		return b
	}
	return a
}

// record is all that is known of one user. Its JSON is what is stored. A Position is replaced, never changed.
type record struct {
	UserID string    `json:"user_id"`
	Seen   time.Time `json:"seen"`
	Traces []trace   `json:"traces,omitempty"`
	Report *Position `json:"report,omitempty"`
}

// trace is what one group has shown of a user.
type trace struct {
	Group    string    `json:"group"`
	Alias    string    `json:"alias,omitempty"`
	Named    time.Time `json:"named,omitzero"`
	Heard    time.Time `json:"heard,omitzero"`
	Position *Position `json:"position,omitempty"`
	// Listed is set if the group's last list of affiliates had the user, and Left if one has dropped them since they were heard.
	Listed bool `json:"listed,omitempty"`
	Left   bool `json:"left,omitempty"`
	// listedAlias is the one in the last list, which stands when a burst names none.
	listedAlias string
	// given is the location that this burst last gave. The same again is no news.
	burst int64
	given floor.Location
}

// Group is one of the console's groups.
type Group struct {
	ID string
	// BySIP is false where there is no server to ask who is affiliated.
	BySIP bool
}

// Retention is how long positions are kept, and units that have not been seen. Zero means for ever.
type Retention struct{ Positions, Units time.Duration }

// Directory gives the names.
type Directory interface {
	Name(userID, alias string) string
	IDs() []string
}

// Options are what a registry works with.
type Options struct {
	// File keeps the units across restarts. With "" nothing does.
	File      string
	Retention Retention
	Directory Directory
	Record    func(floor.Event)
	Log       *slog.Logger
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// Registry is the units. Its methods are safe for concurrent use.
type Registry struct {
	options Options
	pace    *rate.Limiter
	// urgent asks for the file to be written without waiting for its time.
	urgent chan struct{}

	// News waits under a lock of its own, which no search holds.
	posting sync.Mutex
	news    []func()
	waiting int

	mu sync.Mutex
	// records and enquiries go by directory.Key.
	records   map[string]*record
	enquiries map[string]*enquiry
	traces    int
	groups    map[string]*roster
	retention Retention
	unsaved   bool
}

// roster is the state of a group's list of affiliates.
type roster struct {
	bySIP   bool
	unknown string
	listed  map[string]bool
}

// Open returns the registry as it was last stored. A file that cannot be read costs only what it held.
func Open(options Options) *Registry {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Now == nil {
		options.Now = time.Now
	}
	r := &Registry{
		options: options, retention: options.Retention, pace: rate.NewLimiter(requestsPerSecond, requestBurst), urgent: make(chan struct{}, 1),
		records: map[string]*record{}, enquiries: map[string]*enquiry{}, groups: map[string]*roster{},
	}
	if err := r.load(); err != nil {
		options.Log.Warn("the list of units starts empty", "file", options.File, "error", err)
	}
	return r
}

// SetGroups says which groups exist. Traffic on any other is ignored.
func (r *Registry) SetGroups(groups []Group) {
	r.post(0, func() {
		former, fresh := r.groups, map[string]*roster{}
		r.groups = map[string]*roster{}
		for _, g := range groups {
			if r.groups[g.ID] = former[g.ID]; r.groups[g.ID] != nil && r.groups[g.ID].bySIP == g.BySIP {
				continue
			}
			fresh[g.ID] = &roster{bySIP: g.BySIP, unknown: "the server has not said yet", listed: map[string]bool{}}
			if !g.BySIP {
				fresh[g.ID].unknown = "joined without call control"
			}
		}
		maps.Copy(r.groups, fresh)
		for key, u := range r.records {
			for _, t := range u.Traces {
				if list := fresh[t.Group]; list != nil && t.Listed {
					list.listed[key] = true
				}
			}
		}
	})
}

// SetRetention takes effect at once, in the file too.
func (r *Registry) SetRetention(keep Retention) {
	r.post(0, func() { r.retention = keep })
	select {
	case r.urgent <- struct{}{}:
	default:
	}
}

// post leaves news of so many users to be filed.
func (r *Registry) post(users int, file func()) {
	r.posting.Lock()
	defer r.posting.Unlock()
	if users == 0 || r.waiting+users <= maxWaiting {
		r.news, r.waiting = append(r.news, file), r.waiting+users
	}
}

// lock files the waiting news first, so that a reader misses nothing.
func (r *Registry) lock() {
	r.mu.Lock()
	r.posting.Lock()
	news := r.news
	r.news, r.waiting = nil, 0
	r.posting.Unlock()
	for _, file := range news {
		file()
		r.trim()
	}
}

// Heard takes a burst at its start, at each change and at its end.
func (r *Registry) Heard(b floor.Burst) {
	if b.UserID == "" || b.Dispatcher != "" {
		return
	}
	if b.Name == "" && r.options.Directory.Name(b.UserID, b.Alias) != "" {
		b.Alias = "" // The leg lent it no name, since it is only claimed.
	}
	now := r.options.Now()
	r.post(1, func() {
		if r.groups[b.Group] == nil {
			return
		}
		t := r.hear(b.Group, b.Talker, cmp.Or(b.End, now))
		if t == nil {
			return
		}
		t.Alias, t.Named = cmp.Or(b.Alias, t.listedAlias), t.Heard
		switch here := PositionOf(b.Location, b.Start, Talking); {
		case here == nil:
		case t.burst != b.ID:
			t.Position, t.burst, t.given = newer(t.Position, here), b.ID, *b.Location
		case t.given != *b.Location:
			t.Position, t.given = PositionOf(b.Location, now, Talking), *b.Location
		}
	})
}

// Distress takes what call control says of someone's emergency or alert. What it recalls has no time, and is left out.
func (r *Registry) Distress(d floor.Distress) {
	if !d.Active || !d.Grounds.Signalled() || d.Grounds == floor.Recalled {
		return
	}
	now := r.options.Now()
	r.post(1, func() {
		if t := r.hear(d.Group, d.Talker, now); t != nil {
			t.Position = newer(t.Position, PositionOf(d.Talker.Location, now, Alert))
		}
	})
}

// Affiliates takes the server's word on a group.
func (r *Registry) Affiliates(a floor.Affiliates) {
	now := r.options.Now()
	r.post(1+len(a.Users), func() {
		list := r.groups[a.Group]
		if list == nil || !list.bySIP {
			return
		}
		if list.unknown = a.Unknown; a.Unknown != "" {
			return
		}
		dropped := list.listed
		list.listed = map[string]bool{}
		for _, user := range a.Users {
			if t := r.traceOf(a.Group, user, now); t != nil {
				key := directory.Key(user.UserID)
				t.Listed, t.Left, list.listed[key] = true, false, true
				t.listAlias(user.Alias)
				delete(dropped, key)
			}
		}
		for key := range dropped {
			if t := r.records[key].on(a.Group); t != nil {
				t.Listed, t.Left, r.unsaved = false, true, true
				t.listAlias("")
			}
		}
	})
}

func (t *trace) listAlias(alias string) {
	if len(alias) > maxIDBytes {
		alias = ""
	}
	if t.Alias == t.listedAlias {
		t.Alias = alias
	}
	t.listedAlias = alias
}

// Located takes a location report.
func (r *Registry) Located(report floor.Report) {
	now := r.options.Now()
	if report.At.IsZero() || report.At.After(now) {
		report.At = now
	}
	r.post(1, func() {
		if u := r.recordOf(report.UserID, now); u != nil {
			position := PositionOf(report.Location, report.At, Reported)
			u.Report = newer(u.Report, position)
			r.answered(report.UserID, position, now)
		}
	})
}

func (r *Registry) hear(group string, who floor.Talker, at time.Time) *trace {
	t := r.traceOf(group, who, at)
	if t != nil {
		t.Heard, t.Left = floor.Latest(t.Heard, at), false
	}
	return t
}

func (r *Registry) traceOf(group string, who floor.Talker, at time.Time) *trace {
	u := r.recordOf(who.UserID, at)
	if u == nil {
		return nil
	}
	if u.on(group) == nil {
		u.Traces = append(u.Traces, trace{Group: group})
		r.traces++
	}
	t := u.on(group)
	if who.Alias != "" && len(who.Alias) <= maxIDBytes {
		t.Alias, t.Named = who.Alias, at
	}
	return t
}

// recordOf returns nil for what cannot be a user's ID.
func (r *Registry) recordOf(userID string, seen time.Time) *record {
	key := directory.Key(userID)
	if key == "" || len(userID) > maxIDBytes {
		return nil
	}
	u := r.records[key]
	if u == nil {
		u = &record{UserID: userID}
		r.records[key] = u
	}
	u.Seen, r.unsaved = floor.Latest(u.Seen, seen), true
	return u
}

func (u *record) on(group string) *trace {
	for i := 0; u != nil && i < len(u.Traces); i++ {
		if u.Traces[i].Group == group {
			return &u.Traces[i]
		}
	}
	return nil
}

// trim forgets those seen longest ago, and makes a tenth of room so that it need not sort again soon.
func (r *Registry) trim() {
	if len(r.records) <= maxUnits && r.traces <= maxTraces {
		return
	}
	for _, u := range slices.SortedFunc(maps.Values(r.records), func(a, b *record) int { return a.Seen.Compare(b.Seen) }) {
		if len(r.records) <= maxUnits*9/10 && r.traces <= maxTraces*9/10 {
			return
		}
		r.forget(u)
	}
}

func (r *Registry) forget(u *record) {
	key := directory.Key(u.UserID)
	for _, t := range u.Traces {
		if list := r.groups[t.Group]; list != nil {
			delete(list.listed, key)
		}
	}
	delete(r.records, key)
	r.traces, r.unsaved = r.traces-len(u.Traces), true
}
