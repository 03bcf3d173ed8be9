package main

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"sync"

	"floorwatch/db"
	"floorwatch/floorproxy"
	"floorwatch/hub"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/metrics"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/calls"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/room/patch"
	"floorwatch/internal/room/units"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/wire/audio"
	"floorwatch/web"
)

const eventReloaded floor.EventKind = "configuration_reloaded"

// console is the running parts, joined together.
type console struct {
	env      *environment
	cfg      *config.Config
	store    *db.Store
	recorder *db.Recorder
	hub      *hub.Hub
	metrics  *metrics.Metrics
	names    *directory.Names
	alarms   *alarm.Keeper
	units    *units.Registry
	voice    *voice.Service
	legs     *floorproxy.Proxy
	calls    *calls.Exchange
	patches  *patch.Panel
	roster   roster

	groupNames *groupNames
	// retention takes new settings.
	retention chan db.Retention

	recallOnce sync.Once
	// The chores run until the console is closed.
	stopChores context.CancelFunc
	chores     sync.WaitGroup
}

// meteredRecorder shows the metrics what the legs journal.
type meteredRecorder struct {
	*db.Recorder
	metrics *metrics.Metrics
}

func (r meteredRecorder) Record(event floor.Event) {
	r.Recorder.Record(event)
	r.metrics.Witness(event)
}

func openForServing(env *environment, cfg *config.Config, training bool) (*db.Store, error) {
	purpose := db.Live
	if training {
		purpose = db.Training
	}
	store, err := db.Open(env.ctx, cfg.Data, db.Options{Serve: purpose, Log: env.log, Now: env.now})
	if err == nil && training {
		giveTrainingNames(env, store)
	}
	return store, err
}

func startConsole(env *environment, cfg *config.Config, store *db.Store) (_ *console, err error) {
	c := &console{env: env, cfg: cfg, store: store, hub: hub.New(), metrics: metrics.New()}
	c.hub.ObserveDelay(c.metrics.FannedOut)
	if c.names, err = directory.NewNames(env.ctx, store, env.log); err != nil {
		return nil, err
	}
	c.recorder, err = store.StartRecorder(env.ctx, db.RecorderOptions{
		OnProblem:   func(problem string) { c.hub.SetNotice("recording", problem) },
		OnTampering: func(warning string) { c.hub.SetNotice("tampering", warning) },
	})
	if err != nil {
		return nil, err
	}
	if c.alarms, err = alarm.Start(env.ctx, alarm.Options{Store: store, Recorder: c.recorder, Post: c.hub.Post, Log: env.log}); err != nil {
		return nil, errors.Join(err, c.recorder.Close())
	}
	ctx, stopChores := context.WithCancel(context.WithoutCancel(env.ctx))
	c.stopChores = stopChores
	c.chores.Go(func() { c.names.Watch(ctx) })
	c.retention = make(chan db.Retention, 1)
	c.chores.Go(func() { retain(ctx, store, db.Retention(cfg.Retention), c.retention) })
	c.units = c.openUnits()
	c.chores.Go(func() { c.units.Keep(ctx) })
	c.groupNames = newGroupNames()
	c.chores.Go(func() { c.groupNames.keep(ctx, store, env.log) })
	c.voice = voice.Start(voice.Options{
		Create: store.CreateAudio, Seal: c.recorder.SealAudio, Probe: store.ProbeAudio, Record: c.recorder.Record, Log: env.log, Notice: c.hub.SetNotice,
	})
	live := filepath.Join(store.Dir(), db.LiveFolder)
	c.calls = c.openExchange(live)
	c.chores.Go(func() { c.calls.Run(ctx) })
	c.legs = floorproxy.New(floorproxy.Options{
		Calls:    c.calls,
		Identity: cfg.Identity, Timers: cfg.Timers, SIP: cfg.SIP, Network: cfg.Network, Access: c.startSession(live), Folder: live,
		Recorder: meteredRecorder{c.recorder, c.metrics}, Room: patchedRoom{watchedRoom{c.hub, c.units}, c}, Sound: c.voice, Distress: c.distress,
		Units: c.units, NameOf: c.names.Name, Log: env.log, Now: env.now,
	})
	c.calls.Connect(c.legs)
	c.startPatches()
	if err := c.configure(cfg); err != nil {
		return nil, errors.Join(err, c.close())
	}
	c.followSession()
	return c, nil
}

// showGroups tells the other parts which groups there are.
func (c *console) showGroups(groups []config.Group) {
	ids, names, heard := make([]string, len(groups)), map[string]string{}, make([]voice.Group, len(groups))
	for i, group := range groups {
		ids[i], names[group.ID] = group.ID, group.Name
		heard[i] = voice.Group{ID: group.ID, Record: group.RecordAudio}
		if group.MediaLocal.IsValid() || group.Join.BySIP() {
			heard[i].Codec = audio.Codec(group.Codec)
		}
	}
	c.hub.SetGroups(ids)
	c.units.SetGroups(unitGroups(groups))
	c.patches.SetGroups(ids)
	if len(ids) > 0 {
		c.recallOnce.Do(func() {
			// The recent bursts take their groups' names from the pictures, which no leg has published yet.
			for _, group := range groups {
				c.hub.Publish(floor.Picture{Group: group.ID, Name: group.Name, URI: group.URI, State: floor.StateUnknown})
			}
			c.recallBursts(ids)
		})
	}
	c.voice.SetGroups(slices.Concat(heard, []voice.Group{privateSpeech(groups)}))
	c.groupNames.set(names)
}

// recallBursts fills the column of recent bursts from history, so that a restart does not empty it.
func (c *console) recallBursts(groups []string) {
	recent, _, err := c.store.Bursts(c.env.ctx, db.Filter{Groups: groups}, "", hub.RecentBursts)
	if err != nil {
		c.env.log.Warn("the recent bursts could not be read", "error", err)
	}
	for _, burst := range slices.Backward(recent) {
		c.hub.Ended(burst.Burst)
	}
}

func (c *console) webServer(certificate *web.Certificate, training bool) *web.Server {
	return web.New(web.Options{
		Store: c.store, Recorder: c.recorder, Hub: c.hub, Legs: allLegs{c.legs, &c.roster}, Names: c.names, Voice: c.voice, Alarms: c.alarms, Metrics: c.metrics, Log: c.env.log,
		Checks: c.checks, TimeZone: c.cfg.TimeZone, MapURL: c.cfg.MapURL, Training: training,
		Calls: c.calls, Units: c.units, Locator: c.legs, MapFile: c.cfg.MapFile, Patches: c.patches,
		BasePath: c.cfg.BasePath, Hosts: c.cfg.Hosts, TrustedProxies: c.cfg.TrustedProxies, Certificate: certificate,
	})
}

func (c *console) audit(kind floor.EventKind, detail string) {
	c.recorder.Record(floor.Event{At: c.env.now(), Kind: kind, Detail: detail})
}

// close stops each part before the one that it writes to.
func (c *console) close() error {
	c.leaveNetwork()
	c.voice.Close()
	c.stopChores()
	c.chores.Wait()
	return errors.Join(c.alarms.Close(), c.recorder.Close())
}
