// Package floorproxy runs the console's legs into group calls. One goroutine owns each group: it feeds the
// group's machines from its sockets and timers, and carries out what they ask for. It must make no floor
// decision itself, and knows nothing of the database or of screens.
package floorproxy

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/protect"
	"floorwatch/floorproxy/sipcall"
	"floorwatch/floorproxy/sipcall/siplink"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

// Recorder keeps the evidence.
type Recorder interface {
	Record(floor.Event)
	SaveBurst(floor.Burst)
	NewBurstID() int64
}

// Room shows the live picture.
type Room interface {
	Publish(floor.Picture)
	Ended(floor.Burst)
}

// Sound plays and records speech.
type Sound interface {
	Packet(audio.Packet)
	End(group string, burst int64)
}

// Options are what the legs work with. All of it is called from the legs' goroutines, and must not block.
type Options struct {
	Identity config.Identity
	Timers   config.Timers
	SIP      config.SIP
	Network  config.Network
	// Access gives the token, the keys and what the documents say. With nil the token comes from its file.
	Access access.Source
	// Probing goes into service and fetches the keys, but joins, starts and answers no call.
	Probing bool
	// Tap is shown every SIP message; it may be nil.
	Tap siplink.Tap
	// Folder holds the little that the legs must know after a crash. With "" they keep nothing.
	Folder string

	Recorder Recorder
	Room     Room
	Sound    Sound
	Distress func(floor.Distress)
	// Units is told who is affiliated, and of location reports; it may be nil.
	Units sipcall.Units
	// Calls may be nil, and then private calls are declined.
	Calls Calls
	// NameOf looks a talker up in the directory; it may be nil.
	NameOf func(userID, alias string) string
	Log    *slog.Logger
	// Now is the clock; nil means time.Now.
	Now func() time.Time

	codecInstalled func() error
	// private is set in the options of a private call's leg.
	private *privateCall
}

// Proxy is all the legs. Its methods are safe for concurrent use.
type Proxy struct {
	options  Options
	onAir    onAir
	regroups regroups
	private  privateCalls
	ledger   *protect.Ledger
	heldFile *liveFile[heldNote]
	// locator is sip, for those who must not wait for changing.
	locator atomic.Pointer[sipcall.Client]

	// changing is held while legs start or stop, which can take a while; mu only while they are looked up.
	changing sync.Mutex
	sip      *sipcall.Client
	mu       sync.RWMutex
	legs     []*leg
	byID     map[string]*leg
}

// New returns a proxy with no legs yet.
func New(options Options) *Proxy {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.codecInstalled == nil {
		options.codecInstalled = audio.Available
	}
	p := &Proxy{options: options, ledger: protect.NewLedger(options.Folder), heldFile: openHeldFile(options.Folder, options.Log)}
	p.regroups.notices = openLiveFile[sipcall.Notice](options.Folder, "regroups.json", "a regroup may be forgotten at a restart", options.Log)
	return p
}

// SetGroups joins the groups that are new or changed and leaves those that are gone; the rest are not
// disturbed. ready is called once it is known that the addresses are free, before anything is published.
// If they are not, nothing changes. The groups that change are deaf until ready returns, so it must not wait.
func (p *Proxy) SetGroups(groups []config.Group, ready func()) error {
	p.changing.Lock()
	defer p.changing.Unlock()

	kept := map[string]*leg{}
	for _, group := range groups {
		if running := p.byID[group.ID]; running != nil && running.serves(group) {
			kept[group.ID] = running
		}
	}
	leaving := slices.DeleteFunc(slices.Clone(p.legs), func(l *leg) bool { return kept[l.group.ID] != nil })
	joining := slices.DeleteFunc(slices.Clone(groups), func(g config.Group) bool { return kept[g.ID] != nil })
	if err := p.prepare(joining, leaving); err != nil {
		return err
	}
	stopAll(leaving, "The group was taken out of the configuration, or changed", true)
	ready()

	var legs []*leg
	var failures error
	for _, group := range groups {
		if kept[group.ID] == nil {
			started, err := startLeg(group, p, &p.options)
			if err != nil {
				failures = errors.Join(failures, err)
				p.options.Room.Publish(floor.Picture{Group: group.ID, Name: group.Name, URI: group.URI, State: floor.StateOffline, Reason: err.Error()})
				continue
			}
			kept[group.ID] = started
		} else {
			kept[group.ID].rename(group.Name)
		}
		legs = append(legs, kept[group.ID])
	}
	p.mu.Lock()
	p.legs, p.byID = legs, kept
	p.mu.Unlock()
	if p.sip != nil {
		p.sip.RecallRegroups()
	}
	return failures
}

func (p *Proxy) prepare(joining []config.Group, leaving []*leg) (err error) {
	if err := checkAddresses(joining, leaving); err != nil {
		return err
	}
	for _, group := range joining {
		p.ledger.Prepare(group.FloorKeys, group.MediaKeys)
	}
	if p.sip != nil || !slices.ContainsFunc(joining, func(g config.Group) bool { return g.Join.BySIP() }) {
		return nil
	}
	p.sip, err = sipcall.Start(sipcall.Options{
		SIP: p.options.SIP, Identity: p.options.Identity, Log: p.options.Log, Tap: p.options.Tap, Host: sipHost{p}, Private: p.privateHost(),
		Network: p.options.Network, Access: p.options.Access, Ledger: p.ledger, Probing: p.options.Probing, Units: p.options.Units,
	})
	if err != nil {
		return fmt.Errorf("[sip]: %w", err)
	}
	p.locator.Store(p.sip)
	return nil
}

// SetSIP replaces the SIP account, unless a group has already been joined with it.
func (p *Proxy) SetSIP(account config.SIP) {
	p.changing.Lock()
	defer p.changing.Unlock()
	if p.sip == nil {
		p.options.SIP = account
	}
}

// SetIdentity replaces the console's identity, unless a group has already been joined with it.
func (p *Proxy) SetIdentity(identity config.Identity) {
	p.changing.Lock()
	defer p.changing.Unlock()
	if p.sip == nil && len(p.legs) == 0 {
		p.options.Identity = identity
	}
}

// Close releases every floor, closes the open bursts and leaves the calls.
func (p *Proxy) Close() {
	p.changing.Lock()
	defer p.changing.Unlock()
	p.private.close()
	p.regroups.close()
	p.mu.Lock()
	legs := p.legs
	p.legs, p.byID = nil, nil
	p.mu.Unlock()

	// The time until the next start is a gap for the whole console, so no leg reports one of its own.
	stopAll(legs, "The console is stopping", false)
	defer p.heldFile.writer.Wait()
	defer p.regroups.notices.writer.Wait()
	if p.sip != nil {
		p.sip.Close()
		p.sip = nil
	}
}

func stopAll(legs []*leg, reason string, leavesGap bool) {
	for _, l := range legs {
		l.stop(reason, leavesGap)
	}
	for _, l := range legs {
		l.running.Wait()
	}
}

// Status describes every leg, in configured order.
func (p *Proxy) Status() []floor.LegStatus {
	var all []floor.LegStatus
	for _, l := range p.all() {
		all = append(all, l.status.snapshot())
	}
	return all
}

func (p *Proxy) all() []*leg {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.legs
}

func (p *Proxy) leg(group string) *leg {
	if _, private := floor.CallOn(group); private {
		return p.private.legOn(group)
	}
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.byID[group]
}
