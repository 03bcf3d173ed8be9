package auth

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"time"
)

// recheckEvery is how soon a change made by another process reaches open sockets.
const recheckEvery = 200 * time.Millisecond

// Watch applies changes made by other processes, and keeps the sessions in use alive, until ctx ends.
func (g *Gate) Watch(ctx context.Context) {
	recheck, renew := time.NewTicker(recheckEvery), time.NewTicker(renewEvery)
	defer recheck.Stop()
	defer renew.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-recheck.C:
			g.Recheck(ctx)
		case <-renew.C:
			g.renewSessions(ctx)
		}
	}
}

// Recheck ends the requests, and releases the floors, of whoever has lost or changed their access.
// While the database cannot be read, those already admitted stay: the room must keep working.
func (g *Gate) Recheck(ctx context.Context) {
	quick, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	revision, err := g.store.AccessRevision(quick)
	if err != nil || revision == g.revision.Load() {
		return
	}
	g.checking.Lock()
	defer g.checking.Unlock()
	if revision == g.revision.Load() {
		return
	}
	g.mu.Lock()
	passes := maps.Clone(g.passes)
	g.mu.Unlock()
	complete := true
	for digest, p := range passes {
		present, err := g.reread(ctx, digest, p)
		switch {
		case errors.Is(err, ErrUnknown):
			g.withdraw(digest, p, false)
		case err != nil:
			complete = false
		case !reflect.DeepEqual(present, p.principal):
			g.withdraw(digest, p, true)
		}
	}
	if complete {
		g.revision.Store(revision)
	}
}

func (g *Gate) reread(ctx context.Context, digest Digest, p *pass) (Principal, error) {
	if !p.unsaved {
		credential, err := g.store.Credential(ctx, digest)
		return credential.Principal, err
	}
	present, hash, err := g.store.Account(ctx, p.principal.Name)
	if err == nil && hash != p.passwordHash {
		err = ErrUnknown
	}
	return present, err
}

// withdraw ends a pass. Unless its rights have changed, the principal is dismissed only with its last pass,
// so that signing out at one position does not cut off a colleague who uses the same account at another.
func (g *Gate) withdraw(digest Digest, p *pass, rightsChanged bool) {
	g.mu.Lock()
	delete(g.passes, digest)
	last := true
	for _, other := range g.passes {
		last = last && other.principal.ID != p.principal.ID
	}
	g.mu.Unlock()
	p.revoke(ErrRevoked)
	if last || rightsChanged {
		g.dismiss(p.principal.Name)
	}
}
