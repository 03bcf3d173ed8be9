// Package probe goes once through every step of getting into service, with the code that serves, and says how each
// went. It must join, start and answer no call, and store nothing.
package probe

import (
	"context"
	"reflect"
	"slices"
	"time"

	"floorwatch/floorproxy"
	"floorwatch/floorproxy/network"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

const (
	serversPatience = 45 * time.Second
	sipPatience     = 15 * time.Second
	// A verdict must stand this long, since a refusal may follow a success, and the console may find a way round a refusal.
	passStands, failureStands = time.Second, 3 * time.Second
	look                      = 50 * time.Millisecond
)

// Run reports the steps in their order, and returns all that was exchanged.
func Run(ctx context.Context, cfg *config.Config, now func() time.Time, report func(floor.Check)) *Capture {
	capture := newCapture(cfg)
	options := floorproxy.Options{
		Identity: cfg.Identity, Timers: cfg.Timers, SIP: cfg.SIP, Network: cfg.Network, Probing: true, Tap: capture.addSIP,
		Recorder: nowhere{}, Room: nowhere{}, Sound: nowhere{}, Distress: func(floor.Distress) {}, Now: now,
	}
	groups := cfg.Groups
	if network.Needed(cfg) {
		session := network.Start(network.Options{Config: cfg, Now: now, Tap: capture.addHTTP})
		defer session.Close()
		patience, stop := context.WithTimeout(ctx, serversPatience)
		session.Settle(patience)
		stop()
		reportServers(session, report)
		facts, _ := session.Facts()
		options.Access, options.Identity.MCPTTID, groups, capture.blankSession = session, facts.MCPTTID, session.Groups(), session.Blank
	}
	var bySIP []config.Group
	for _, g := range groups {
		if g.Join.BySIP() {
			bySIP = append(bySIP, g)
		} else {
			report(tryPorts(options, g))
		}
	}
	if cfg.UsesSIP() {
		for _, check := range trySIP(ctx, options, bySIP) {
			report(check)
		}
	}
	return capture
}

func reportServers(session *network.Session, report func(floor.Check)) {
	for _, check := range session.Checks() {
		if each := session.GroupChecks(); check.Step == floor.StepGroupDocuments && len(each) > 0 && (check.Passed || check.Failed) {
			for _, check := range each {
				report(check)
			}
		} else {
			report(check)
		}
	}
}

// tryPorts is all that can be done for a group without call control: any message would reach its radios.
func tryPorts(options floorproxy.Options, g config.Group) floor.Check {
	check := floor.Check{Step: "Opening ports", Group: g.ID}
	legs := floorproxy.New(options)
	defer legs.Close()
	if err := legs.SetGroups([]config.Group{g}, func() {}); err != nil {
		check.Failed, check.Detail = true, err.Error()
		return check
	}
	status := legs.Status()[0]
	check.Passed, check.Remedy = true, status.Problem
	check.Detail = "The console can listen at " + status.Local + ". Nothing was sent, so " + status.Remote + " is untried"
	return check
}

func trySIP(ctx context.Context, options floorproxy.Options, groups []config.Group) []floor.Check {
	if options.Identity.MCPTTID == "" || len(groups) == 0 {
		return []floor.Check{{Step: floor.StepConnecting, Detail: "Waits for the MCPTT ID and a group"}}
	}
	if err := options.SIP.Complete(options.Identity.MCPTTID); err != nil {
		return []floor.Check{{Step: floor.StepRegistering, Failed: true, Detail: err.Error()}}
	}
	legs := floorproxy.New(options)
	defer legs.Close()
	if err := legs.SetGroups(groups, func() {}); err != nil {
		return []floor.Check{{Step: floor.StepConnecting, Failed: true, Detail: err.Error()}}
	}

	ctx, stop := context.WithTimeout(ctx, sipPatience)
	defer stop()
	var checks []floor.Check
	for since := time.Now(); ctx.Err() == nil; time.Sleep(look) {
		latest := judge(options.SIP, groups, legs.Status())
		if !reflect.DeepEqual(latest, checks) {
			checks, since = latest, time.Now()
		}
		stands := passStands
		if slices.ContainsFunc(checks, func(c floor.Check) bool { return c.Failed }) {
			stands = failureStands
		}
		if !slices.ContainsFunc(checks, underWay) && time.Since(since) >= stands {
			break
		}
	}
	for i := range checks {
		if check := &checks[i]; underWay(*check) {
			check.Failed, check.Detail, check.Remedy = true, "The server did not answer in time", remedies[check.Step]
		}
	}
	return checks
}

// underWay is false also for a step that says what it waits for, since that will not come.
func underWay(check floor.Check) bool { return !check.Passed && !check.Failed && check.Detail == "" }

// nowhere takes what the legs would record, show and play.
type nowhere struct{}

func (nowhere) Record(floor.Event)    {}
func (nowhere) SaveBurst(floor.Burst) {}
func (nowhere) NewBurstID() int64     { return 1 }
func (nowhere) Publish(floor.Picture) {}
func (nowhere) Ended(floor.Burst)     {}
func (nowhere) Packet(audio.Packet)   {}
func (nowhere) End(string, int64)     {}
