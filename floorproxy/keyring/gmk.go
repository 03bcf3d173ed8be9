package keyring

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
)

// maxGMKs bounds a group's keys, those that were withdrawn included.
const maxGMKs = 128

// Group holds one group's GMKs. They outlast the subscription that brought them.
type Group struct {
	ring *Ring
	uri  string
	// gmks is guarded by the ring's lock. The latest to be activated comes first.
	gmks []gmk
}

type gmk struct {
	key
	// from is zero for a key that states no activation: the GMS's clock may be ahead of the console's.
	from, withdrawn time.Time
}

// Group returns a holder with no keys yet.
func (r *Ring) Group(uri string) *Group { return &Group{ring: r, uri: uri} }

// Take replaces the group's keys by those that the GMS lists. It takes all that it can, and returns why
// it could not take another; then no key is withdrawn, since the one that failed may stand for it.
func (g *Group) Take(ctx context.Context, listed []sipbody.GroupKey) (fault error) {
	var taken []gmk
	for _, delivered := range slices.Backward(listed) {
		if k, err := g.open(ctx, delivered); err != nil {
			fault = cmp.Or(fault, err)
		} else {
			taken = append(taken, k)
		}
	}
	if g.replace(taken, fault == nil) {
		g.ring.Changed()
	}
	return fault
}

func (g *Group) open(ctx context.Context, delivered sipbody.GroupKey) (k gmk, err error) {
	m, err := mikey.Parse(delivered.Message)
	if err != nil {
		return k, err
	}
	if k.key, err = g.ring.open(ctx, m, mikey.GMK, g.ring.Network.GMSIdentities...); err != nil {
		return k, err
	}
	if len(k.Groups) > 0 && !slices.ContainsFunc(k.Groups, func(uri string) bool { return sipbody.SameGroup(g.uri, uri) }) {
		return k, fmt.Errorf("the %v is for another group, %.100q", k.Key, k.Groups[0])
	}
	// The document's word on the time is not signed, so it counts only where the key has none.
	if k.from = k.Activation; k.Activation.Equal(k.Issued) {
		k.from, k.Activation = delivered.Activation, cmp.Or(delivered.Activation, k.Issued)
	}
	k.Revoked = k.Revoked && !g.ring.Network.IgnoreKeyStatus
	g.ring.Ledger.Prepare(nil, []config.Key{k.forLegs})
	return k, nil
}

// replace reports whether a revocation is news, since one GMK can serve several groups.
func (g *Group) replace(taken []gmk, whole bool) (revoked bool) {
	r, now := g.ring, g.ring.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, k := range taken {
		if k.Revoked && k.Issued.After(r.revoked[k.ID]) {
			r.revoked[k.ID], revoked = k.Issued, true
		}
	}
	for _, old := range g.gmks {
		if whole {
			old.withdrawn = cmp.Or(old.withdrawn, now)
		}
		if old.withdrawn.IsZero() || now.Sub(old.withdrawn) < grace {
			taken = append(taken, old)
		}
	}
	// Of two messages for one key, the later stands.
	slices.SortStableFunc(taken, func(a, b gmk) int { return b.Issued.Compare(a.Issued) })
	g.gmks = nil
	for _, k := range taken {
		if i := slices.IndexFunc(g.gmks, func(kept gmk) bool { return kept.ID == k.ID }); i >= 0 && k.withdrawn.IsZero() {
			g.gmks[i].withdrawn = time.Time{}
		} else if i < 0 && len(g.gmks) < maxGMKs {
			g.gmks = append(g.gmks, k)
		}
	}
	slices.SortStableFunc(g.gmks, func(a, b gmk) int { return b.Activation.Compare(a.Activation) })
	return revoked
}

// GMKs are a group's keys in force.
type GMKs struct {
	protect.Keys
	// Expires is that of the key that is sent under, and Until when anything changes by itself. Both can be zero.
	Expires, Until time.Time
	// Lack says why none may be sent under, or is empty if none was delivered.
	Lack string
	// Revoked is set if that is because of a key's status.
	Revoked bool
}

// GMKs returns what is in force now. The latest to have been activated is sent under. One that is not yet
// active is accepted already, and one that has ended is for a while yet; one that is revoked, never.
func (g *Group) GMKs() GMKs {
	r, now := g.ring, g.ring.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	in := GMKs{Keys: protect.Keys{ReceiveOnly: true}}
	passed := func(at time.Time) bool {
		if at.After(now) {
			in.Until = floor.Earliest(in.Until, at)
		}
		return floor.Due(at, now)
	}
	const stamp = "2006-01-02 15:04:05 UTC"
	for _, k := range g.gmks {
		lack, accepted := "", true
		switch at, revoked := r.revoked[k.ID]; {
		case k.Revoked || revoked && !k.Issued.After(at):
			lack, accepted, in.Revoked = "has been revoked", false, true
		case passed(k.Expiry):
			lack, accepted = "expired at "+k.Expiry.UTC().Format(stamp), !passed(k.Expiry.Add(grace))
		case !k.withdrawn.IsZero():
			lack, accepted = "has been withdrawn", !passed(k.withdrawn.Add(grace))
		case !k.from.IsZero() && !passed(k.from):
			lack = "is not active until " + k.from.UTC().Format(stamp)
		}
		switch {
		case lack == "" && in.ReceiveOnly:
			in.All, in.ReceiveOnly, in.Expires = slices.Insert(in.All, 0, k.forLegs), false, k.Expiry
		case accepted:
			in.All = append(in.All, k.forLegs)
		}
		if lack != "" && in.Lack == "" {
			in.Lack = fmt.Sprintf("the %v %s", k.Key, lack)
		}
	}
	if !in.ReceiveOnly {
		in.Lack, in.Revoked = "", false
	}
	return in
}
