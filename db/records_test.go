package db

import (
	"database/sql"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
)

var dayOne = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// recording is a store that serves, on a clock that the test sets.
type recording struct {
	*Store
	t        *testing.T
	recorder *Recorder
	options  RecorderOptions
	clock    *atomic.Int64
}

func newRecording(t *testing.T, options ...RecorderOptions) *recording {
	t.Helper()
	r := &recording{t: t, clock: new(atomic.Int64)}
	if len(options) > 0 {
		r.options = options[0]
	}
	r.clock.Store(dayOne.UnixMicro())
	r.start(t.TempDir())
	t.Cleanup(func() {
		_ = r.recorder.Close()
		_ = r.Close()
	})
	return r
}

func (r *recording) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *recording) start(dir string) {
	r.t.Helper()
	var err error
	r.Store, err = Open(r.t.Context(), dir, Options{Serve: Live, Now: func() time.Time { return timeAt(r.clock.Load()) }})
	r.ok(err)
	r.recorder, err = r.StartRecorder(r.t.Context(), r.options)
	r.ok(err)
}

func (r *recording) stop() {
	r.t.Helper()
	r.ok(r.recorder.Close())
	r.ok(r.Close())
}

// crash stops with nothing more written than has been committed.
func (r *recording) crash() {
	r.flush()
	r.ok(r.writer.Close())
	_ = r.recorder.Close()
	_ = r.Close()
}

// pass moves the clock on as if the time had gone by, where setting it would be a step.
func (r *recording) pass(d time.Duration) time.Time {
	r.recorder.mu.Lock()
	defer r.recorder.mu.Unlock()
	r.recorder.backlog.order.lastWall += d.Microseconds()
	r.recorder.backlog.order.lastTick = time.Now()
	return timeAt(r.clock.Add(d.Microseconds()))
}

func (r *recording) flush() {
	r.t.Helper()
	r.ok(r.recorder.Flush(r.t.Context()))
}

func (r *recording) open(group, user string) floor.Burst {
	b := floor.Burst{ID: r.recorder.NewBurstID(), Group: group, Talker: floor.Talker{UserID: user}, Start: r.now()}
	r.recorder.Record(floor.Event{
		Kind: floor.EventReceived, Group: group, Datagram: fmt.Appendf(nil, "taken by %s", user),
		From: netip.MustParseAddrPort("127.0.0.1:42000"), To: netip.MustParseAddrPort("127.0.0.1:41000"),
	})
	r.recorder.SaveBurst(b)
	return b
}

func (r *recording) end(b floor.Burst, after time.Duration) floor.Burst {
	b.End, b.Duration, b.EndReason = r.pass(after), after, floor.Released
	r.recorder.SaveBurst(b)
	return b
}

func (r *recording) talk(group, user string) floor.Burst {
	return r.end(r.open(group, user), time.Second)
}

// speak is talk with a recording, and returns once that is on its shelf.
func (r *recording) speak(group, user string) floor.Burst {
	r.t.Helper()
	b := r.talk(group, user)
	file, err := r.CreateAudio(b.ID, ".awb")
	r.ok(err)
	_, err = fmt.Fprintf(file, "speech of %s", user)
	r.ok(err)
	r.ok(file.Close())
	r.recorder.SealAudio(file)
	r.awaitFile(shelfPath(fmt.Sprintf("%d.awb", b.ID)))
	return b
}

func (r *recording) bursts(filter Filter) []Burst {
	r.t.Helper()
	var all []Burst
	for b, err := range r.AllBursts(r.t.Context(), filter) {
		r.ok(err)
		all = append(all, *b)
	}
	return all
}

func (r *recording) users(filter Filter) (users []string) {
	r.t.Helper()
	for _, b := range r.bursts(filter) {
		users = append(users, b.UserID)
	}
	return users
}

// gapList gives each gap as "group start+length reason", with its start counted from dayOne.
func (r *recording) gapList(filter Filter) (list []string) {
	r.t.Helper()
	gaps, err := r.Gaps(r.t.Context(), filter)
	r.ok(err)
	for _, gap := range gaps {
		list = append(list, fmt.Sprintf("%s %s+%s %s", gap.Group, gap.At.Sub(dayOne), gap.Wait, gap.Detail))
	}
	return list
}

func (r *recording) intact() Verified {
	r.t.Helper()
	found, err := r.Verify(r.t.Context())
	r.ok(err)
	return found
}

// outside runs SQL as another program would.
func (r *recording) outside(statements string, args ...any) {
	r.t.Helper()
	other, err := sql.Open("sqlite3", r.path(databaseFile)+"?_busy_timeout=30000")
	r.ok(err)
	defer other.Close()
	_, err = other.ExecContext(r.t.Context(), statements, args...)
	r.ok(err)
}

func (r *recording) count(table string) (n int) {
	r.t.Helper()
	r.ok(r.read.QueryRowContext(r.t.Context(), `SELECT count(*) FROM `+table).Scan(&n))
	return n
}

func (r *recording) awaitFile(name string) {
	r.t.Helper()
	testenv.Eventually(r.t, name+" exists", func() bool {
		_, err := os.Stat(r.path(name))
		return err == nil
	})
}

func wantList[T any](t *testing.T, got []T, want ...T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" && len(got)+len(want) > 0 {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantFailure(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want one with %q", err, words)
	}
}
