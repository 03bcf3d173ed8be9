package alarm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"floorwatch/internal/floor"
)

// Board is the name under which the listed alarms are posted, as an []Alarm, oldest first.
const Board = "alarms"

// rememberedFinished is how many alarms can still be acknowledged, to no effect, after leaving the list.
const rememberedFinished = 100

// ErrUnknown is returned for an alarm that does not exist, is long finished, or is on a group out of sight.
var ErrUnknown = errors.New("no such alarm")

// Store keeps the listed alarms between runs.
type Store interface {
	Alarms(ctx context.Context) ([]Alarm, error)
	// SetAlarms replaces the stored alarms.
	SetAlarms(ctx context.Context, alarms []Alarm) error
}

// Recorder is the journal. Record must not block.
type Recorder interface {
	Record(floor.Event)
	Flush(ctx context.Context) error
	// NewBurstID numbers alarms too, since it never gives a number twice, even after a crash.
	NewBurstID() int64
}

// Options is what a keeper is made from.
type Options struct {
	Store    Store
	Recorder Recorder
	// Post is given the list at the start and after each change. It must not block.
	Post func(board string, content any)
	Log  *slog.Logger
}

// Operator is an account or token that acts on an alarm.
type Operator struct {
	Name   string
	MaySee func(group string) bool
}

// Keeper holds the alarms in memory, so that they work whatever the disk does, and stores them behind.
type Keeper struct {
	options Options
	saver   *saver

	mu sync.Mutex
	// listed is oldest first.
	listed   []*Alarm
	finished []*Alarm
	changed  bool
	shown    map[subject]people
}

// Start takes up the alarms that the last run left.
func Start(ctx context.Context, options Options) (*Keeper, error) {
	stored, err := options.Store.Alarms(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the alarms: %w", err)
	}
	k := &Keeper{options: options, shown: map[subject]people{}}
	for _, a := range stored {
		k.listed = append(k.listed, &a)
	}
	k.saver = startSaver(context.WithoutCancel(ctx), options.Store, cmp.Or(options.Log, slog.New(slog.DiscardHandler)))
	options.Post(Board, stored)
	return k, nil
}

// Close stores what is not stored yet. Stop the legs first.
func (k *Keeper) Close() error { return k.saver.close() }

// List returns the alarms that are active or unacknowledged, oldest first.
func (k *Keeper) List() []Alarm {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.snapshot()
}

func (k *Keeper) snapshot() []Alarm {
	alarms := make([]Alarm, len(k.listed))
	for i, a := range k.listed {
		alarms[i] = *a
	}
	return alarms
}

// Acknowledge stops an alarm sounding. Only the first to do so is recorded.
func (k *Keeper) Acknowledge(id int64, by Operator, now time.Time) error {
	return k.act(id, by, func(a *Alarm) {
		if a.Unacknowledged() {
			a.Acknowledged, a.AcknowledgedBy = now, by.Name
			k.journal(EventAcknowledged, a, by.Name, now)
		}
	})
}

// Clear ends an alarm whose end the network has not told. It does not acknowledge it.
func (k *Keeper) Clear(id int64, by Operator, now time.Time) error {
	return k.act(id, by, func(a *Alarm) {
		// Only someone who may have been answering stays dealt with; anyone else's next turn sounds again.
		if a.Active() && a.Source != AlsoHeard {
			k.shown[subject{a.Group, a.Kind}].forget(a.Talker)
		}
		k.clear(a, by.Name, now)
	})
}

// Settle returns once every change so far is on disk, or the context has ended.
func (k *Keeper) Settle(ctx context.Context) error {
	return errors.Join(k.saver.wait(ctx), k.options.Recorder.Flush(ctx))
}

func (k *Keeper) act(id int64, by Operator, change func(*Alarm)) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	seen := slices.DeleteFunc(slices.Concat(k.listed, k.finished), func(a *Alarm) bool { return !a.SeenBy(by.MaySee) })
	chosen := slices.IndexFunc(seen, func(a *Alarm) bool { return a.ID == id })
	if chosen < 0 {
		return ErrUnknown
	}
	for _, a := range seen {
		if a.SameAs(seen[chosen]) {
			change(a)
		}
	}
	k.publish()
	return nil
}

func (k *Keeper) clear(a *Alarm, by string, now time.Time) {
	if a.Active() {
		a.Cleared, a.ClearedBy = now, by
		k.journal(EventCleared, a, by, now)
	}
}

func (k *Keeper) journal(kind floor.EventKind, a *Alarm, actor string, now time.Time) {
	k.changed = true
	k.options.Recorder.Record(floor.Event{At: now, Kind: kind, Group: a.Group, Actor: actor, Detail: a.String()})
}

func (k *Keeper) publish() {
	if !k.changed {
		return
	}
	k.changed = false
	k.listed = slices.DeleteFunc(k.listed, func(a *Alarm) bool {
		if !a.Listed() {
			k.finished = append(k.finished, a)
		}
		return !a.Listed()
	})
	k.finished = slices.Delete(k.finished, 0, max(0, len(k.finished)-rememberedFinished))
	alarms := k.snapshot()
	k.options.Post(Board, alarms)
	k.saver.save(alarms)
}
