package auth

import (
	"context"
	"errors"
	"net/netip"
	"time"
)

const (
	// sessionIdle is how long a session outlives its last use. An open socket counts as use,
	// so that nobody is signed out in mid-shift.
	sessionIdle = 24 * time.Hour
	renewEvery  = 10 * time.Minute
	saveTimeout = 5 * time.Second
)

// ErrWrongPassword does not say whether the name exists.
const ErrWrongPassword = Refusal("the name or the password is wrong")

// SignIn checks a password and starts a session, whose secret it returns.
// With ErrWrongPassword it still returns the account, if there is one, for the audit trail.
func (g *Gate) SignIn(ctx context.Context, from netip.Addr, name, password string) (Principal, string, error) {
	if err := g.throttle.attempt(from, name, g.now()); err != nil {
		return Principal{}, "", err
	}
	account, hash, err := g.store.Account(ctx, name)
	if err != nil && !errors.Is(err, ErrUnknown) {
		return Principal{}, "", err
	}
	if !passwordMatches(hash, password) {
		return account, "", ErrWrongPassword
	}
	g.throttle.forgive(from, name)
	secret, err := g.startSession(ctx, account, hash)
	return account, secret, err
}

// SignInUnchecked starts a session for an account that has no password, as in training.
func (g *Gate) SignInUnchecked(ctx context.Context, account Principal) (string, error) {
	return g.startSession(ctx, account, "")
}

func (g *Gate) startSession(ctx context.Context, account Principal, passwordHash string) (string, error) {
	secret := NewSecret()
	session := Credential{Principal: account}
	// A wall has nobody to sign it in again.
	if account.Role != Wall {
		session.Expires = g.now().Add(sessionIdle)
	}
	ctx, cancel := context.WithTimeout(ctx, saveTimeout)
	defer cancel()
	err := g.store.AddSession(ctx, DigestOf(secret), session, passwordHash)
	if errors.Is(err, ErrUnknown) {
		return "", ErrWrongPassword
	}
	if err != nil {
		// A full disk must not keep the next shift out.
		g.log.Warn("session not saved: it will end when the console stops", "account", account.Name, "error", err)
		g.checking.Lock()
		defer g.checking.Unlock()
		g.file(DigestOf(secret), &pass{principal: account, unsaved: true, passwordHash: passwordHash})
		// The account may have changed since it was read.
		g.revision.Store(-1)
	}
	return secret, nil
}

// SignOut ends a session and the requests that use it.
func (g *Gate) SignOut(ctx context.Context, secret string) error {
	digest := DigestOf(secret)
	err := g.store.RemoveSession(ctx, digest)
	if p := g.filed(digest); p != nil {
		g.withdraw(digest, p, false)
	}
	return err
}

func (g *Gate) renewSessions(ctx context.Context) {
	now := g.now()
	var used []Digest
	g.mu.Lock()
	for digest, p := range g.passes {
		switch idle := now.Sub(p.lastUse); {
		case p.requests > 0 || idle <= 2*renewEvery:
			used = append(used, digest)
		case idle > sessionIdle:
			delete(g.passes, digest)
		}
	}
	g.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, saveTimeout)
	defer cancel()
	if err := g.store.RenewSessions(ctx, used, now, now.Add(sessionIdle)); err != nil {
		g.log.Warn("sessions not renewed", "error", err)
	}
}
