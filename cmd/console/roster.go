package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/floorproxy"
	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/network"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
)

// startPatience lets a console whose servers answer promptly begin with its groups as they are, and join each only once.
const startPatience = time.Second

// roster decides which groups the console is in: those of the file, and of the network if there is a session.
type roster struct {
	session *network.Session
	// waiting are the groups that have no leg, for want of the MCPTT ID.
	waiting atomic.Pointer[[]floor.LegStatus]

	mu sync.Mutex
	// file is the configuration as last loaded, and joined what the legs were last given.
	file   *config.Config
	joined []config.Group

	stopFollowing context.CancelFunc
	following     sync.WaitGroup
}

// allLegs has the status tell of waiting groups too.
type allLegs struct {
	*floorproxy.Proxy
	roster *roster
}

func (a allLegs) Status() []floor.LegStatus {
	if waiting := a.roster.waiting.Load(); waiting != nil {
		return append([]floor.LegStatus(nil), *waiting...)
	}
	return a.Proxy.Status()
}

// startSession returns nil if the configuration has no use for one.
func (c *console) startSession(folder string) access.Source {
	if !network.Needed(c.cfg) {
		return nil
	}
	c.roster.session = network.Start(network.Options{Config: c.cfg, Folder: folder, Log: c.env.log, Now: c.env.now})
	ctx, stop := context.WithTimeout(c.env.ctx, startPatience)
	defer stop()
	c.roster.session.Settle(ctx)
	return c.roster.session
}

func (c *console) checks() []floor.Check {
	if c.roster.session == nil {
		return nil
	}
	return c.roster.session.Checks()
}

// configure takes the groups of a configuration. If their addresses are not free, nothing changes.
func (c *console) configure(next *config.Config) (err error) {
	r := &c.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	// What a listed group leaves to the network depends on these.
	if !reflect.DeepEqual(next.Network, c.cfg.Network) && (next.Network.Configured() || c.cfg.Network.Configured()) {
		return errors.New("a change to [network] needs a restart")
	}
	if r.session == nil {
		c.legs.SetSIP(next.SIP)
		err = c.legs.SetGroups(next.Groups, func() { c.showGroups(next.Groups) })
	} else {
		last := cmp.Or(r.file, next)
		r.file = next
		r.session.SetListed(next.Groups)
		if err = c.applySession(); err != nil {
			r.file = last
			r.session.SetListed(last.Groups)
		}
	}
	if err != nil && c.cfg.File != "" {
		return fmt.Errorf("%s: %w", c.cfg.File, err)
	}
	return err
}

func (c *console) followSession() {
	r := &c.roster
	if r.session == nil {
		return
	}
	var ctx context.Context
	ctx, r.stopFollowing = context.WithCancel(context.WithoutCancel(c.env.ctx))
	r.following.Go(func() {
		for failure := ""; ctx.Err() == nil; {
			_, changed := r.session.Facts()
			r.mu.Lock()
			err := c.applySession()
			r.mu.Unlock()
			notice, retry := r.session.Obstacle(), (<-chan time.Time)(nil)
			if err != nil {
				if failure != err.Error() {
					c.env.log.Error("the network's groups could not be joined", "error", err)
				}
				failure, notice, retry = err.Error(), "The network's groups could not be joined: "+err.Error(), time.After(c.cfg.SIP.KeepAlive)
			}
			c.hub.SetNotice("network", notice)
			select {
			case <-changed:
			case <-retry:
			case <-ctx.Done():
			}
		}
	})
}

// applySession needs the roster's lock.
func (c *console) applySession() error {
	r := &c.roster
	facts, _ := r.session.Facts()
	groups, account := r.session.Groups(), r.file.SIP
	if facts.MCPTTID == "" {
		c.showWaiting(groups, floor.Concerns(facts.Concerns).String())
		return nil
	}
	if r.file.UsesSIP() {
		if err := account.Complete(facts.MCPTTID); err != nil {
			c.showWaiting(groups, err.Error())
			return nil
		}
	}
	if r.waiting.Load() == nil && r.joined != nil && reflect.DeepEqual(groups, r.joined) {
		return nil
	}
	if r.joined == nil { // The legs read these without a lock.
		c.legs.SetIdentity(config.Identity{MCPTTID: facts.MCPTTID, FunctionalAlias: c.cfg.Identity.FunctionalAlias})
	}
	c.legs.SetSIP(account)
	taken := false
	err := c.legs.SetGroups(groups, func() {
		taken, r.joined = true, groups
		r.waiting.Store(nil)
		c.showGroups(groups)
	})
	// One group too many in the profile must not stop the console. Its tile says why it is offline.
	if taken && err != nil {
		c.env.log.Error("some groups could not be joined", "error", err)
		return nil
	}
	return err
}

// showWaiting stands in for the legs, so that the groups are seen to be out of service, in history too.
func (c *console) showWaiting(groups []config.Group, problem string) {
	state, reason := floor.StateOffline, problem
	if problem == "" {
		state, reason = floor.StateUnknown, floor.StepLogin
	}
	waiting := make([]floor.LegStatus, len(groups))
	for i, g := range groups {
		waiting[i] = floor.LegStatus{Group: g.ID, Name: g.Name, Join: string(g.Join), State: state, Step: floor.StepLogin, Problem: problem, Dropped: map[floor.DropReason]uint64{}}
	}
	before := c.roster.waiting.Swap(&waiting)
	if before != nil && reflect.DeepEqual(*before, waiting) {
		return
	}
	c.showGroups(groups)
	for i, g := range groups {
		c.hub.Publish(floor.Picture{Group: g.ID, Name: g.Name, URI: g.URI, State: state, Reason: reason, Unavailable: reason})
		if before == nil || i >= len(*before) || (*before)[i].Group != g.ID {
			c.recorder.Record(floor.Event{At: c.env.now(), Group: g.ID, Kind: floor.EventLinkDown, Detail: reason})
		}
	}
}

// leaveNetwork may be called again. The legs need the token to log off.
func (c *console) leaveNetwork() {
	r := &c.roster
	if r.stopFollowing != nil {
		r.stopFollowing()
		r.following.Wait()
	}
	c.patches.Close()
	c.legs.Close()
	if r.session != nil {
		r.session.Close()
	}
}
