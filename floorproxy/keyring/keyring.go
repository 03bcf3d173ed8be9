// Package keyring holds the keys that a network delivers by MIKEY-SAKKE, and says which are in force: the
// console's CSK and each group's GMKs (TS 33.180 5.4, 5.7). It must send no SIP and touch no packet. Whatever
// takes a context does pairings, and belongs on a goroutine of its own; the rest never waits.
package keyring

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
)

const (
	// grace is how long a key is still accepted once it has been replaced, withdrawn or has expired.
	grace = time.Minute
	// kmsPatience limits the wait for the keys of another period.
	kmsPatience = 10 * time.Second
	maxOpened   = 16384
)

// ErrNoKeySet is a failure that passes once the KMS has answered.
var ErrNoKeySet = errors.New("the console has no key set from the KMS")

// Options are what a ring works with.
type Options struct {
	Network config.Network
	MCPTTID string
	Source  access.Source
	Ledger  *protect.Ledger
	// Changed is called, with no lock held, when the CSK has changed or a GMK has been revoked.
	Changed func()
	// Now is the clock; nil means time.Now.
	Now func() time.Time
}

// Ring is safe for concurrent use.
type Ring struct {
	Options
	// turns leave half the processors to speech while hundreds of keys are opened.
	turns chan struct{}

	mu sync.Mutex
	// csks has the one that is sent under first. It is stale once the server may have lost it.
	csks  []csk
	stale bool
	// downloads has the time of each CSK that the server has sent, for as long as its message is fresh.
	downloads map[uint32]time.Time
	// opened goes by the hash of the message, since a GMK comes again with every notice.
	opened map[[sha256.Size]byte]key
	// revoked has the time of each GMK's latest revocation.
	revoked map[uint32]time.Time
}

// key is a delivered key, and the form in which legs take it.
type key struct {
	mikey.Key
	forLegs config.Key
}

func keyOf(k mikey.Key) key { return key{k, config.NewKey(k.ID, k.Secret, k.Rand)} }

// New returns a ring with no keys.
func New(options Options) *Ring {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Ring{
		Options: options, turns: make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)),
		downloads: map[uint32]time.Time{}, opened: map[[sha256.Size]byte]key{}, revoked: map[uint32]time.Time{},
	}
}

func (r *Ring) presentIdentity() *mikey.Identity {
	facts, _ := r.Source.Facts()
	return facts.Keys
}

// open follows TS 33.180 E.1: the signer is checked before the console's secret is used.
func (r *Ring) open(ctx context.Context, m *mikey.Message, want mikey.Purpose, signers ...string) (key, error) {
	hash := sha256.Sum256(m.Raw())
	r.mu.Lock()
	known, ok := r.opened[hash]
	r.mu.Unlock()
	if ok && known.Purpose() == want {
		return known, nil
	}

	identity := r.presentIdentity()
	if identity == nil {
		return key{}, ErrNoKeySet
	}
	period, err := m.Period(identity.Certificate(), identity.URI(), r.Now())
	if err != nil {
		return key{}, err
	}
	if period != identity.PeriodNo() {
		fetching, stop := context.WithTimeout(ctx, kmsPatience)
		defer stop()
		if identity, err = r.Source.Keys(fetching, period); err != nil {
			return key{}, fmt.Errorf("%w for period %d: %w", ErrNoKeySet, period, err)
		}
	}
	select {
	case r.turns <- struct{}{}:
		defer func() { <-r.turns }()
	case <-ctx.Done():
		return key{}, ctx.Err()
	}
	delivered, err := identity.Open(m, want, r.Now(), signers...)
	if err != nil {
		return key{}, err
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.opened) >= maxOpened {
		clear(r.opened)
	}
	r.opened[hash] = keyOf(delivered)
	return r.opened[hash], nil
}
