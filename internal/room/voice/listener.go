package voice

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"floorwatch/internal/wire/audio"
)

const (
	// listenerBacklog is the most sounds that wait for one listener: half a second of 40 talkers.
	listenerBacklog = 1000
	// staleAfter is the age at which a sound is no longer worth sending.
	staleAfter = 500 * time.Millisecond
)

// Sound is a stretch of one talker's speech. All listeners share it, so none may change it.
type Sound struct {
	// Message is what goes to a page; docs/api.md gives its layout.
	Message []byte
	made    time.Time
}

// Stale reports whether the sound has waited so long that playing it would only delay what follows.
func (s Sound) Stale(now time.Time) bool { return now.Sub(s.made) > staleAfter }

func newSound(group string, burst, position int64, pcm []int16, now time.Time) Sound {
	order := binary.LittleEndian
	message := make([]byte, 0, 20+2*len(pcm)+len(group))
	message = order.AppendUint64(message, uint64(burst))
	message = order.AppendUint64(message, uint64(position))
	message = order.AppendUint32(message, uint32(len(pcm)))
	return Sound{append(audio.AppendPCM(message, pcm), group...), now}
}

// Listener hears the groups that it is tuned to. One that falls behind loses its oldest sounds.
type Listener struct {
	audience *audience
	sounds   chan Sound
	groups   []string
}

// Sounds gives what there is to hear. It is never closed.
func (l *Listener) Sounds() <-chan Sound { return l.sounds }

// Tune replaces the groups that are heard. Speech of the given floor holders is left out.
func (l *Listener) Tune(groups, holders []string) {
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, group := range l.groups {
		if delete(a.groups[group], l); len(a.groups[group]) == 0 {
			delete(a.groups, group)
		}
	}
	l.groups = groups
	for _, group := range groups {
		if a.groups[group] == nil {
			a.groups[group] = map[*Listener][]string{}
		}
		a.groups[group][l] = holders
	}
}

// Close stops listening.
func (l *Listener) Close() { l.Tune(nil, nil) }

func (l *Listener) hear(sound Sound) {
	if len(l.sounds) == cap(l.sounds) {
		select {
		case <-l.sounds:
		default:
		}
	}
	// Only the player sends, so there is room now.
	l.sounds <- sound
}

// audience is who listens to each group, and the floor holders that are their own.
type audience struct {
	mu     sync.RWMutex
	groups map[string]map[*Listener][]string
}

func newAudience() *audience { return &audience{groups: map[string]map[*Listener][]string{}} }

func (a *audience) join() *Listener {
	return &Listener{audience: a, sounds: make(chan Sound, listenerBacklog)}
}

// source is where speech comes from, as an audio.Packet gives it.
type source struct {
	group, speaker string
	heardOn        []string
}

func sourceOf(p audio.Packet) source { return source{p.Group, p.Holder, p.HeardOn} }

// each calls visit for those who should hear the source, until it returns false.
func (a *audience) each(from source, visit func(*Listener) bool) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	for listener, own := range a.groups[from.group] {
		served := slices.ContainsFunc(from.heardOn, func(other string) bool { return slices.Contains(listener.groups, other) })
		if !served && (from.speaker == "" || !slices.Contains(own, from.speaker)) && !visit(listener) {
			return
		}
	}
}

func (a *audience) wants(from source) (wanted bool) {
	a.each(from, func(*Listener) bool { wanted = true; return false })
	return wanted
}

func (a *audience) send(from source, sound Sound) {
	a.each(from, func(l *Listener) bool { l.hear(sound); return true })
}
