package station

import (
	"context"
	"fmt"
	"strings"
	"time"

	"pgregory.net/rapid"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/wire/mcpt"
)

// A room is a station with the real alarm keeper behind it, on an injected clock.
type room struct {
	*Station
	t      rapid.TB
	config Config
	keeper *alarm.Keeper
	now    time.Time
	nextID func() int64
	stored []alarm.Alarm
}

var north = alarm.Operator{Name: "north", MaySee: func(string) bool { return true }}

// openRoom's caller closes the keeper.
func openRoom(t rapid.TB, config Config) *room {
	r := &room{t: t, config: config, now: floortest.Epoch, nextID: floortest.Counter()}
	r.start()
	return r
}

func (r *room) Record(floor.Event)                            {}
func (r *room) Flush(context.Context) error                   { return nil }
func (r *room) NewBurstID() int64                             { return r.nextID() }
func (r *room) Alarms(context.Context) ([]alarm.Alarm, error) { return r.stored, nil }

func (r *room) SetAlarms(_ context.Context, alarms []alarm.Alarm) error {
	r.stored = alarms
	return nil
}

func (r *room) start() {
	var err error
	if r.keeper, err = alarm.Start(context.Background(), alarm.Options{Store: r, Recorder: r, Post: func(string, any) {}}); err != nil {
		r.t.Fatal(err)
	}
	r.Station = New(r.config)
	r.Join(Call{SSRC: 99}, r.now)
	r.flush()
}

func (r *room) close() {
	if err := r.keeper.Close(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *room) restart() *room {
	r.close()
	r.start()
	return r
}

func (r *room) flush() *room {
	for _, d := range r.Drain().Distress {
		r.keeper.Report(d)
	}
	return r
}

func (r *room) after(d time.Duration) *room {
	r.now = r.now.Add(d)
	r.Tick(r.now)
	return r.flush()
}

func (r *room) gets(messages ...mcpt.Message) *room {
	for _, m := range messages {
		r.Message(m, r.now)
	}
	return r.flush()
}

func (r *room) told(kind floor.AlarmKind, user string, grounds floor.Grounds) *room {
	r.Signal(floor.Distress{Kind: kind, Active: true, Talker: floor.Talker{UserID: user}, Grounds: grounds}, r.now)
	return r.flush()
}

// answer acknowledges the alarms that sound, and returns them.
func (r *room) answer() (sounding []alarm.Alarm) {
	for _, a := range r.keeper.List() {
		if a.Unacknowledged() {
			sounding = append(sounding, a)
			_ = r.keeper.Acknowledge(a.ID, north, r.now)
		}
	}
	return sounding
}

// sounds checks what sounds, and acknowledges it.
func (r *room) sounds(want ...string) *room {
	r.t.Helper()
	var got []string
	for _, a := range r.answer() {
		words := fmt.Sprint(floortest.Label(a.Talker), " ", a.Source)
		if !a.Active() {
			words += " ended"
		}
		got = append(got, strings.TrimSpace(words))
	}
	if strings.Join(got, "; ") != strings.Join(want, "; ") {
		r.t.Fatalf("at %v %q sound, want %q", r.now.Sub(floortest.Epoch), got, want)
	}
	return r
}

func (r *room) clear(user string) *room {
	for _, a := range r.keeper.List() {
		if a.Talker.UserID == user {
			_ = r.keeper.Clear(a.ID, north, r.now)
		}
	}
	return r
}
