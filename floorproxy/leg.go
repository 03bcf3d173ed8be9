package floorproxy

import (
	"math/rand/v2"
	"reflect"
	"sync"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/floor/relay"
	"floorwatch/internal/floor/station"
	"floorwatch/internal/wire/audio"
)

// A leg is the console in one group. Apart from its channels and status, only its own goroutine touches it.
type leg struct {
	group   config.Group
	options *Options
	station *station.Station
	ssrc    uint32
	status  status
	losses  lossCounts

	// Commands have a queue of their own, so that a flood of datagrams cannot hold up a release.
	commands  chan func(time.Time)
	datagrams chan datagram
	stopped   chan struct{}
	stopping  bool
	running   sync.WaitGroup

	sockets
	keys       keys
	signalling signalling
	regroups   *regroups
	media      media
	rubbish    rubbish
	symptoms   symptoms
	reach      reach
	held       held

	listeners  map[string]func(floor.Outcome)
	errands    map[uint64]chan<- floor.Result
	lastErrand uint64
	shown      floor.Picture
	link       floor.EventKind
}

func startLeg(group config.Group, p *Proxy, options *Options) (*leg, error) {
	const queued = 64
	l := &leg{
		group: group, options: options, regroups: &p.regroups, ssrc: rand.Uint32(),
		commands: make(chan func(time.Time), queued), datagrams: make(chan datagram, queued), stopped: make(chan struct{}),
		keys: newKeys(&group, p.ledger, p.options.Identity.MCPTTID), rubbish: newRubbish(), held: held{file: p.heldFile},
		media:     newMedia(&p.onAir, p.options.Now()),
		listeners: map[string]func(floor.Outcome){}, errands: map[uint64]chan<- floor.Result{},
	}
	l.station = station.New(stationConfig(group, l.options))
	l.symptoms = symptoms{station: l.station, tallies: map[*symptom]*tally{}}
	l.status.start(group)
	l.showKeys()
	if err := l.open(p.clientFor(options)); err != nil {
		return nil, err
	}

	now := l.options.Now()
	l.station.DoubtMembers(now)
	switch {
	case options.private != nil:
		l.signalling.group = options.private.sip.Attach(l.floor.conn, l.speech.conn, l.signalled)
	case group.Join.BySIP():
		l.tuned(now)
		l.signalling.group = p.sip.Add(group, l.floor.conn, l.speech.conn, l.signalled)
	default:
		l.media.format = audio.Format{Codec: audio.Codec(group.Codec), PayloadType: group.PayloadType}
		l.tuned(now)
		l.station.Join(station.Call{SSRC: l.ssrc, HasMedia: l.speech != nil, Queueing: group.Queueing}, now)
		l.joining("Listening", "", now)
	}
	l.flush(now)
	l.releaseLeftover(now)
	for _, s := range l.each() {
		l.running.Go(func() { s.read(l.stopped) })
	}
	l.running.Go(l.run)
	return l, nil
}

func stationConfig(group config.Group, options *Options) station.Config {
	t := options.Timers
	c := station.Config{
		Group: group.ID, Name: group.Name, UserID: options.Identity.MCPTTID, Alias: options.Identity.FunctionalAlias,
		NormalPriority: group.NormalPriority, PreemptPriority: group.PreemptPriority, MaxTalk: group.MaxTalk,
		Timers: floor.Timers{
			T100: t.T100, T101: t.T101, T103: t.T103, T104: t.T104, T201: t.T201, T203: t.T203, T205: t.T205, T233: t.T233,
		},
		StartsCalls: group.Join == config.JoinPrearranged, OffNetwork: group.Join == config.JoinOffNetwork,
		QueueSize: group.QueueSize, NonControlling: group.Role == config.RoleNonControlling,
		NextID: options.Recorder.NewBurstID, NameOf: options.NameOf, Random: rand.Uint32,
	}
	for _, m := range group.Members {
		c.Members = append(c.Members, relay.Member{
			UserID: m.MCPTTID, ParticipantType: m.ParticipantType, Queueing: m.Queueing, Privacy: m.Privacy, Relay: m.Relay,
		})
	}
	return c
}

// serves reports whether the leg can go on under these settings. A new name must not cut a call.
func (l *leg) serves(group config.Group) bool {
	group.Name, group.Unstated = l.group.Name, l.group.Unstated
	return reflect.DeepEqual(l.group, group)
}

func (l *leg) rename(name string) {
	l.status.update(func(s *floor.LegStatus) { s.Name = name })
	l.post(func(time.Time) { l.station.Rename(name) })
}

func (l *leg) run() {
	defer l.close()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for !l.stopping {
		var now time.Time
		select {
		case command := <-l.commands:
			now = l.options.Now()
			command(now)
		case d := <-l.datagrams:
			now = l.options.Now()
			l.receive(d, now)
		case <-timer.C:
			now = l.options.Now()
			l.station.Tick(now)
			l.endRecordings(now)
			l.reportOmitted(now)
			l.keepAlive(now)
			l.symptoms.tick(now)
			l.tickReach(now)
			l.repeatLeftover(now)
			l.giveUpOnKeys(now, now.Add(-earlyPatience))
		}
		l.flush(now)
		if next := l.deadline(); next.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(next.Sub(l.options.Now()))
		}
	}
}

func (l *leg) deadline() time.Time {
	return floor.Earliest(l.station.Deadline(), l.media.deadline(), l.rubbish.reportAt, l.signalling.keepAliveAt,
		l.symptoms.deadline(), l.reach.deadline(), l.held.releaseAt, l.keys.deadline())
}

// post has the leg's goroutine run a command, and reports whether the leg was still there to take it.
func (l *leg) post(command func(now time.Time)) bool {
	select {
	case <-l.stopped:
		return false
	default:
	}
	select {
	case l.commands <- command:
		return true
	case <-l.stopped:
		return false
	}
}

func (l *leg) stop(reason string, leavesGap bool) {
	l.post(func(now time.Time) {
		l.station.ReleaseAll(reason, now)
		l.flush(now)
		if !leavesGap {
			l.link = floor.EventLinkDown
		}
		l.station.Leave(floor.Interrupted, floor.StateOffline, reason, now)
		l.stopping = true
	})
}

func (l *leg) close() {
	close(l.stopped)
	afterAll := l.options.Now().Add(time.Hour)
	l.endRecordings(afterAll)
	l.flushOmitted(l.options.Now())
	if l.signalling.group != nil {
		l.signalling.group.Remove()
	}
	l.holdNothing()
	l.closeSockets()
}

func (l *leg) journal(event floor.Event, now time.Time) {
	event.At, event.Group = now, l.group.ID
	l.options.Recorder.Record(event)
}
