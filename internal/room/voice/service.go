// Package voice takes each burst's RTP from the legs, plays it to whoever listens and records it.
// Playing and recording each have a goroutine and a queue, so neither waits for the other, and the
// legs wait for neither.
package voice

import (
	"cmp"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

// The keys of the notices that the service raises.
const (
	noticeCodec     = "codec"
	noticeRecording = "speech-recording"
)

// Options are what a Service works with. Create and Seal are required.
type Options struct {
	// Create makes a burst's file. Seal is given it once it is complete and closed, and must not block.
	Create func(burst int64, extension string) (*os.File, error)
	Seal   func(*os.File)
	// Probe returns the error that Create would now meet, so that a fault shows before anyone speaks.
	Probe func() error
	// Record journals which bursts' speech is missing, and why. It must not block.
	Record func(floor.Event)
	Log    *slog.Logger
	// Notice shows a text on every page, or with "" takes it away.
	Notice func(key, text string)
}

// Group is how one group's speech is treated.
type Group struct {
	ID string
	// Codec is empty on a floor-only leg.
	Codec  audio.Codec
	Record bool
}

// Service plays and records speech. Its methods are safe for concurrent use.
type Service struct {
	options  Options
	groups   atomic.Pointer[map[string]Group]
	audience *audience
	player   *player
	recorder *recorder

	codecNotice sync.Once
	running     sync.WaitGroup
}

// Start returns a running Service, which must be closed.
func Start(options Options) *Service {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Notice == nil {
		options.Notice = func(string, string) {}
	}
	if options.Record == nil {
		options.Record = func(floor.Event) {}
	}
	s := &Service{options: options, audience: newAudience(), recorder: newRecorder(options)}
	s.player = newPlayer(s.audience)
	s.SetGroups(nil)
	s.running.Go(s.player.run)
	s.running.Go(s.recorder.run)
	return s
}

// SetGroups replaces the groups. Speech on any other group is played but not recorded.
func (s *Service) SetGroups(groups []Group) {
	byID := make(map[string]Group, len(groups))
	s.recorder.wanted.Store(slices.ContainsFunc(groups, func(g Group) bool { return g.Record && g.Codec != "" }))
	for _, group := range groups {
		byID[group.ID] = group
		s.requireCodec(group.Codec)
	}
	s.groups.Store(&byID)
}

// Packet takes a burst's next RTP packet in order of arrival, duplicates included. It never blocks.
func (s *Service) Packet(p audio.Packet) {
	s.requireCodec(p.Format.Codec)
	if s.audience.wants(sourceOf(p)) {
		s.player.inbox.offer(p)
	}
	if p.Group = floor.FiledUnder(p.Group); (*s.groups.Load())[p.Group].Record && !p.Repeated {
		s.recorder.inbox.offer(input{Packet: p})
	}
}

// Problem says, as a sentence for a banner, why speech is not being stored. It is empty while all is well.
func (s *Service) Problem() string { return s.recorder.trouble.get() }

// End says that a burst is over. It never blocks.
func (s *Service) End(group string, burst int64) {
	s.recorder.inbox.force(input{Packet: audio.Packet{Group: floor.FiledUnder(group), Burst: burst}, end: true})
}

// Listen returns a Listener that hears nothing until it is tuned, and must be closed.
func (s *Service) Listen() *Listener { return s.audience.join() }

// Inaudible reports whether a group is set up for a codec that this machine lacks.
func (s *Service) Inaudible(group string) bool {
	return (*s.groups.Load())[group].Codec.IsAMRWB() && audio.Available() != nil
}

// Close finishes every open recording, and returns when each has been sealed.
func (s *Service) Close() {
	s.player.inbox.close()
	s.recorder.inbox.close()
	s.running.Wait()
}

func (s *Service) requireCodec(codec audio.Codec) {
	if !codec.IsAMRWB() {
		return
	}
	s.codecNotice.Do(func() {
		if err := audio.Available(); err != nil {
			s.options.Log.Warn("no sound on AMR-WB groups; talkers are still shown and speech is still recorded", "error", err)
			s.options.Notice(noticeCodec, "AMR-WB groups cannot be heard or spoken to, because the codec is not installed. They are still recorded. "+
				"To turn sound on, run “"+audio.InstallCommand+"” on the server and restart the console.")
		}
	})
}
