package auth_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"floorwatch/db"
	"floorwatch/internal/room/auth"
)

const password = "correct horse battery"

var (
	hashed  = sync.OnceValues(func() (string, error) { return auth.HashPassword(password) })
	desk    = netip.MustParseAddr("192.0.2.1")
	errDisk = errors.New("disk I/O error")
)

// faultyStore is a real database whose reads or writes can be made to fail.
type faultyStore struct {
	*db.Store
	unreadable, full bool
}

func (s *faultyStore) AccessRevision(ctx context.Context) (int64, error) {
	if s.unreadable {
		return 0, errDisk
	}
	return s.Store.AccessRevision(ctx)
}

func (s *faultyStore) Credential(ctx context.Context, digest auth.Digest) (auth.Credential, error) {
	if s.unreadable {
		return auth.Credential{}, errDisk
	}
	return s.Store.Credential(ctx, digest)
}

func (s *faultyStore) AddSession(ctx context.Context, digest auth.Digest, session auth.Credential, hash string) error {
	if s.full {
		return errDisk
	}
	return s.Store.AddSession(ctx, digest, session, hash)
}

type fixture struct {
	*auth.Gate
	t         *testing.T
	store     *faultyStore
	now       time.Time
	dismissed []string
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, now: time.Date(2026, 3, 1, 6, 0, 0, 0, time.UTC)}
	store, err := db.Open(t.Context(), t.TempDir(), db.Options{})
	f.check(err)
	t.Cleanup(func() { _ = store.Close() })
	f.store = &faultyStore{Store: store}
	f.restart()
	return f
}

func (f *fixture) restart() {
	f.Gate = auth.NewGate(f.store, slog.New(slog.DiscardHandler), func(name string) { f.dismissed = append(f.dismissed, name) })
	f.SetClock(func() time.Time { return f.now })
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) signIn(name string, role auth.Role) (auth.Principal, string) {
	f.t.Helper()
	hash, err := hashed()
	f.check(err)
	_, err = f.store.AddUser(f.t.Context(), "test", auth.Principal{Name: name, Role: role}, hash)
	f.check(err)
	p, secret, err := f.SignIn(f.t.Context(), desk, name, password)
	f.check(err)
	return p, secret
}

// open stands for a socket: it is admitted, and stays.
func (f *fixture) open(secret string) context.Context {
	f.t.Helper()
	_, ctx, leave, err := f.Admit(f.t.Context(), secret)
	f.check(err)
	f.t.Cleanup(leave)
	return ctx
}

func (f *fixture) wantAdmit(what, secret string, want error) {
	f.t.Helper()
	_, _, leave, err := f.Admit(f.t.Context(), secret)
	if err == nil {
		leave()
	}
	if !errors.Is(err, want) {
		f.t.Errorf("%s: %v, want %v", what, err, want)
	}
}

func TestOnlyIdleSessionsExpire(t *testing.T) {
	f := newFixture(t)
	_, idle := f.signIn("idle", auth.Dispatcher)
	_, onShift := f.signIn("on-shift", auth.Dispatcher)
	_, wall := f.signIn("wall", auth.Wall)
	f.wantAdmit("a new session", idle, nil)
	f.open(onShift)
	for range 30 {
		f.now = f.now.Add(time.Hour)
		f.RenewSessions(t.Context())
	}
	f.wantAdmit("a session idle for 30 hours", idle, auth.ErrUnknown)
	f.restart()
	f.wantAdmit("a session with a socket open for 30 hours", onShift, nil)

	f.now = f.now.AddDate(1, 0, 0)
	f.restart()
	f.wantAdmit("a session after a year's stop", onShift, auth.ErrUnknown)
	f.wantAdmit("a wall after a year's stop", wall, nil)
}

func TestRemovalEndsRequestsAndDismisses(t *testing.T) {
	f := newFixture(t)
	north, secret := f.signIn("north", auth.Dispatcher)
	_, other := f.signIn("south", auth.Dispatcher)
	socket, bystander := f.open(secret), f.open(other)
	f.check(f.store.RemovePrincipal(t.Context(), "test", north))
	f.wantAdmit("the very next request", secret, auth.ErrUnknown)
	<-socket.Done()
	if cause := context.Cause(socket); !errors.Is(cause, auth.ErrRevoked) || bystander.Err() != nil || !slices.Equal(f.dismissed, []string{"north"}) {
		t.Errorf("the socket ended with %v, the bystander's with %v, and %q were dismissed", cause, bystander.Err(), f.dismissed)
	}
	f.signIn("north", auth.Admin)
	f.wantAdmit("the old session, once the name is used again", secret, auth.ErrUnknown)
}

func TestTheRoomOutlastsTheDisk(t *testing.T) {
	f := newFixture(t)
	_, day := f.signIn("day", auth.Dispatcher)
	f.open(day)
	f.store.full = true
	nightShift, night := f.signIn("night", auth.Dispatcher)
	f.wantAdmit("a session that could not be saved", night, nil)

	f.store.unreadable = true
	f.wantAdmit("a session in use", day, nil)
	f.wantAdmit("a secret that cannot be looked up", auth.NewSecret(), errDisk)

	f.store.unreadable = false
	f.check(f.store.SetPassword(t.Context(), "test", nightShift, "another"))
	f.wantAdmit("an unsaved session after a change of password", night, auth.ErrUnknown)
}

func TestThrottle(t *testing.T) {
	f := newFixture(t)
	f.signIn("north", auth.Dispatcher)
	try := func(from netip.Addr, name, password string, want error) {
		t.Helper()
		if _, _, err := f.SignIn(t.Context(), from, name, password); !errors.Is(err, want) {
			t.Fatalf("%s from %v: %v, want %v", name, from, err, want)
		}
	}
	for range 5 {
		try(desk, "north", "a guess", auth.ErrWrongPassword)
	}
	f.now = f.now.Add(15 * time.Second)
	try(desk, "NORTH", password, auth.ThrottledError{Seconds: 45})
	try(desk.Next(), "north", password, nil)
	for i := range 25 {
		try(desk, fmt.Sprint("name-", i), "a guess", auth.ErrWrongPassword)
	}
	try(desk, "yet another", "a guess", auth.ThrottledError{Seconds: 45})
	f.now = f.now.Add(45 * time.Second)
	for range 6 {
		try(desk, "north", password, nil)
	}
}
