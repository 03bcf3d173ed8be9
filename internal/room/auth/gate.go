package auth

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// lookupTimeout bounds how long a request with a known credential can wait for the database.
const lookupTimeout = time.Second

var (
	// ErrUnknown is returned for an account, session or token that does not exist, or no longer does.
	ErrUnknown = errors.New("no such account or token")
	// ErrRevoked is the cause with which a request ends when its credential is removed or its rights change.
	ErrRevoked = errors.New("access was changed or withdrawn")
)

// Store is where the gate finds accounts and keeps sessions.
type Store interface {
	// AccessRevision changes whenever any process changes or removes an account or credential.
	AccessRevision(ctx context.Context) (int64, error)
	Credential(ctx context.Context, digest Digest) (Credential, error)
	// Account returns a user and their password hash.
	Account(ctx context.Context, name string) (Principal, string, error)
	// AddSession returns ErrUnknown unless the account still has the given password hash.
	AddSession(ctx context.Context, digest Digest, session Credential, passwordHash string) error
	RemoveSession(ctx context.Context, digest Digest) error
	// RenewSessions moves the expiry of the given sessions, then removes all that have expired.
	RenewSessions(ctx context.Context, digests []Digest, now, expires time.Time) error
}

// Gate admits requests by their credential, and ends them when it is withdrawn.
type Gate struct {
	store    Store
	log      *slog.Logger
	dismiss  func(name string)
	now      func() time.Time
	throttle throttle

	// checking is held from reading a credential to filing its pass, and throughout a recheck,
	// so that a removal cannot slip between the two unseen.
	checking sync.Mutex
	revision atomic.Int64

	mu     sync.Mutex
	passes map[Digest]*pass
}

// pass is a credential in use.
type pass struct {
	principal Principal
	valid     context.Context
	revoke    context.CancelCauseFunc
	// unsaved marks a session that the database could not take; it lasts while passwordHash is the account's.
	unsaved      bool
	passwordHash string

	// Guarded by Gate.mu.
	requests int
	lastUse  time.Time
}

// NewGate returns a gate that calls dismiss with the name of each principal that loses its access,
// so that any floor it holds can be released.
func NewGate(store Store, log *slog.Logger, dismiss func(name string)) *Gate {
	return &Gate{
		store: store, log: log, dismiss: dismiss, now: time.Now,
		throttle: throttle{tallies: map[attempter]tally{}},
		passes:   map[Digest]*pass{},
	}
}

// Admit returns the principal whose secret this is, or ErrUnknown. Until leave is called,
// the returned context is cancelled with ErrRevoked if the credential is withdrawn.
func (g *Gate) Admit(ctx context.Context, secret string) (_ Principal, _ context.Context, leave func(), _ error) {
	g.Recheck(ctx)
	p, err := g.passFor(ctx, DigestOf(secret))
	if err != nil {
		return Principal{}, nil, nil, err
	}
	g.count(p, 1)
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(p.valid, func() { cancel(ErrRevoked) })
	return p.principal, ctx, func() {
		stop()
		cancel(nil)
		g.count(p, -1)
	}, nil
}

func (g *Gate) count(p *pass, requests int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	p.requests += requests
	p.lastUse = g.now()
}

func (g *Gate) passFor(ctx context.Context, digest Digest) (*pass, error) {
	if p := g.filed(digest); p != nil {
		return p, nil
	}
	g.checking.Lock()
	defer g.checking.Unlock()
	if p := g.filed(digest); p != nil {
		return p, nil
	}
	credential, err := g.store.Credential(ctx, digest)
	if err != nil {
		return nil, err
	}
	if !credential.Expires.IsZero() && g.now().After(credential.Expires) {
		return nil, ErrUnknown
	}
	return g.file(digest, &pass{principal: credential.Principal}), nil
}

// filed counts as use, so that the pass cannot be dropped as idle while it is being admitted.
func (g *Gate) filed(digest Digest) *pass {
	g.mu.Lock()
	defer g.mu.Unlock()
	p := g.passes[digest]
	if p != nil {
		p.lastUse = g.now()
	}
	return p
}

func (g *Gate) file(digest Digest, p *pass) *pass {
	p.valid, p.revoke = context.WithCancelCause(context.Background())
	g.mu.Lock()
	defer g.mu.Unlock()
	p.lastUse = g.now()
	g.passes[digest] = p
	return p
}
