package floorproxy

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/floorproxy/sipcall"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// regroups are the temporary groups. Each has a leg but no tile: all that its leg shows, records and
// raises goes to its constituents, so that the history of each group holds all that its members heard.
type regroups struct {
	// all is replaced and never changed, since every leg looks at it at every step.
	all     atomic.Pointer[[]*regroup]
	mu      sync.Mutex
	closed  bool
	leaving sync.WaitGroup
	// routes has, for each heldKey, the *regroup that its press went to, which is nil for the group's own call.
	routes  sync.Map
	notices *liveFile[sipcall.Notice]
}

type regroup struct {
	uri   string
	proxy *Proxy
	leg   *leg

	mu           sync.Mutex
	constituents []string
	announced    bool
	inCall       bool
	// refused is set while it is the constituents' turn to try their own calls, in case the regroup's removal was missed.
	refused bool
	// recalled is set while only an earlier run has heard of it.
	recalled bool
	picture  floor.Picture
	// copies has each burst's ID on each constituent; finished are the latest that are over.
	copies   map[int64][]burstCopy
	finished []int64
	last     map[string]*floor.Burst

	// The rest belongs to the leg's goroutine. Presses go by holder, and then by the tile that was pressed.
	presses map[string]map[string]func(floor.Outcome)
	raised  map[floor.AlarmKind]bool
}

func (all *regroups) list() []*regroup {
	if list := all.all.Load(); list != nil {
		return *list
	}
	return nil
}

// holding returns the temporary groups that a group is in.
func (all *regroups) holding(group string) (found []*regroup) {
	for _, r := range all.list() {
		if slices.Contains(r.groups(), group) {
			found = append(found, r)
		}
	}
	return found
}

func (r *regroup) groups() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.constituents
}

// sipHost takes from call control what belongs to no one leg.
type sipHost struct{ *Proxy }

func (h sipHost) Distress(d floor.Distress) {
	d.Talker, d.At = h.named(d.Talker), h.options.Now()
	h.options.Distress(d)
}

func (h sipHost) Regroup(news sipcall.Regroup) error {
	all := &h.regroups
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.closed {
		return errors.New("the console is stopping")
	}
	if i := slices.IndexFunc(all.list(), func(r *regroup) bool { return r.uri == news.Group.URI }); i >= 0 {
		r := all.list()[i]
		r.mu.Lock()
		r.constituents, r.announced, r.refused, r.recalled = news.Constituents, news.Announced, news.Recalled, news.Recalled
		r.mu.Unlock()
		go r.nudge()
		return nil
	}

	r := &regroup{
		uri: news.Group.URI, proxy: h.Proxy, constituents: news.Constituents, announced: news.Announced, refused: news.Recalled, recalled: news.Recalled,
		copies: map[int64][]burstCopy{}, last: map[string]*floor.Burst{},
		presses: map[string]map[string]func(floor.Outcome){}, raised: map[floor.AlarmKind]bool{},
	}
	options := h.options
	options.Recorder, options.Room, options.Sound, options.Distress = r, r, r, r.distress
	var err error
	if r.leg, err = startLeg(temporaryGroup(news.Group), h.Proxy, &options); err != nil {
		return err
	}
	all.all.Store(new(append(slices.Clone(all.list()), r)))
	go r.nudge()
	return nil
}

// temporaryGroup keeps the template's codec, priorities and keys, but nobody who is behind the console.
func temporaryGroup(template config.Group) config.Group {
	g := config.DefaultGroup("temporary group " + template.URI)
	g.URI, g.Join, g.Codec, g.PayloadType, g.MaxTalk = template.URI, template.Join, template.Codec, template.PayloadType, template.MaxTalk
	g.Queueing, g.NormalPriority, g.PreemptPriority = template.Queueing, template.NormalPriority, template.PreemptPriority
	g.Release13Fields, g.FloorKeys, g.MediaKeys = template.Release13Fields, template.FloorKeys, template.MediaKeys
	g.Protection = template.Protection
	return g
}

func (h sipHost) Keep(notice sipcall.Notice) { h.regroups.notices.set(notice.URI, notice) }
func (h sipHost) Notices() []sipcall.Notice  { return h.regroups.notices.all() }

func (h sipHost) Ungroup(uri string) {
	for _, notice := range h.Notices() {
		if sipbody.SameGroup(notice.URI, uri) {
			h.regroups.notices.remove(notice.URI)
		}
	}
	h.regroups.end(func(r *regroup) bool { return r.uri == uri }, "The regroup was removed")
}

func (all *regroups) end(matches func(*regroup) bool, reason string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	before := all.list()
	all.all.Store(new(slices.DeleteFunc(slices.Clone(before), matches)))
	for _, r := range before {
		if matches(r) {
			all.leaving.Go(func() {
				r.leg.post(func(now time.Time) { r.leg.endRegroupCall(reason, now) })
				stopAll([]*leg{r.leg}, reason, false)
				r.nudge()
			})
		}
	}
}

// endRegroupCall closes the call in history as ended, not as interrupted: nothing is missed by leaving.
func (l *leg) endRegroupCall(reason string, now time.Time) {
	if l.inCall() {
		l.station.ReleaseAll(reason, now)
		l.callDown(sipcall.CallDown{Reason: reason}, now)
	}
}

func (all *regroups) close() {
	all.mu.Lock()
	all.closed = true
	open := all.list()
	all.all.Store(nil)
	all.mu.Unlock()
	for _, r := range open {
		stopAll([]*leg{r.leg}, "The console is stopping", false)
	}
	all.leaving.Wait()
}

// nudge has the constituents look at the temporary group again.
func (r *regroup) nudge() {
	for _, group := range r.groups() {
		if l := r.proxy.leg(group); l != nil {
			l.post(func(time.Time) {})
		}
	}
}
