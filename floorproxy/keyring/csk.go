package keyring

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"floorwatch/floorproxy/protect"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/xmlsec"
)

const (
	// freshness is how far from the clock a downloaded CSK's message may be (RFC 3830 5.4).
	freshness = 5 * time.Minute
	maxCSKs   = 8
)

type csk struct {
	key
	xml xmlsec.Key
	// until is zero for the one that is sent under.
	until time.Time
}

// CSKs are the client-server keys in force.
type CSKs struct {
	Floor protect.Keys
	XML   []xmlsec.Key
	// Until is when this changes by itself, or zero.
	Until time.Time
}

// CSKs returns what is in force now.
func (r *Ring) CSKs() (in CSKs) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, k := range r.csks {
		if !floor.Due(k.until, r.Now()) {
			in.Floor.All, in.XML, in.Until = append(in.Floor.All, k.forLegs), append(in.XML, k.xml), floor.Earliest(in.Until, k.until)
		}
	}
	return in
}

// CanShare reports whether the server has the console's CSK, or can be given one.
func (r *Ring) CanShare() bool { return r.uploader() != nil || r.shared() }

func (r *Ring) shared() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.csks) > 0 && !r.stale
}

func (r *Ring) uploader() *mikey.Identity {
	if identity := r.presentIdentity(); identity != nil && identity.Certificate().PeriodAt(r.Now()) == identity.PeriodNo() {
		return identity
	}
	return nil
}

// Forget has the next upload bring a new CSK. A server that has lost the console starts its packet
// numbers afresh, which under the old key would use key streams twice.
func (r *Ring) Forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stale = true
}

// Upload seals the CSK to the server (TS 33.180 5.4), or returns nil without a key set. The key stays the
// same from one authorisation to the next, so that a renewed token disturbs no call.
func (r *Ring) Upload() ([]byte, error) {
	identity := r.uploader()
	if identity == nil {
		return nil, nil
	}
	r.mu.Lock()
	drawn := len(r.csks) == 0 || r.stale
	if drawn {
		fresh := keyOf(mikey.NewKey(mikey.CSK))
		r.Ledger.Fresh(fresh.forLegs)
		r.hold(fresh, true)
	}
	present := r.csks[0]
	r.mu.Unlock()
	if drawn {
		r.Changed()
	}
	message, err := identity.Seal(present.Key, r.Network.ServerIdentity, r.Now())
	if err == nil && r.Network.MIKEYBase64 {
		message = mikey.Base64(message)
	}
	return message, err
}

// hold accepts a CSK, and may make it the one that is sent under. It needs the lock.
func (r *Ring) hold(k key, sending bool) {
	now := r.Now()
	next := csk{key: k, xml: xmlsec.NewKey(k.Secret, k.ID, r.MCPTTID)}
	others := slices.DeleteFunc(r.csks, func(old csk) bool { return old.ID == k.ID || floor.Due(old.until, now) })
	others = others[:min(len(others), maxCSKs-1)]
	if len(others) > 0 && !sending && others[0].until.IsZero() {
		next.until = now.Add(grace)
		r.csks = slices.Insert(others, len(others), next)
		return
	}
	if len(others) > 0 && others[0].until.IsZero() {
		others[0].until = now.Add(grace)
	}
	r.csks, r.stale = slices.Insert(others, 0, next), false
}

// Download takes a key that the server has sent (TS 24.379 7.3.7). Unless it fails, it calls acknowledge
// between accepting a CSK and sending under it. Multicast keys are acknowledged and dropped.
func (r *Ring) Download(ctx context.Context, part []byte, acknowledge func()) error {
	m, err := mikey.Parse(part)
	if err != nil {
		return err
	}
	if purpose := m.Purpose(); purpose == mikey.MuSiK || purpose == mikey.MSCCK || purpose == mikey.MKFC {
		acknowledge()
		return nil
	}
	if off := r.Now().Sub(m.Time(r.Now())).Abs(); off > freshness {
		return fmt.Errorf("its time is %s from the console's clock", off.Round(time.Second))
	}
	k, err := r.open(ctx, m, mikey.CSK, r.Network.ServerIdentity)
	if err != nil {
		return err
	}
	r.Ledger.Prepare([]config.Key{k.forLegs}, nil)
	if err := r.admit(k); err != nil {
		return err
	}
	r.Changed()
	acknowledge()
	r.mu.Lock()
	r.hold(k, true)
	r.mu.Unlock()
	r.Changed()
	return nil
}

// admit refuses a message that would bring back a key that has been replaced.
func (r *Ring) admit(k key) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.downloads, func(_ uint32, issued time.Time) bool { return r.Now().Sub(issued) > freshness })
	for id, issued := range r.downloads {
		if issued.After(k.Issued) || id == k.ID && issued.Equal(k.Issued) && r.csks[0].ID != id {
			return errors.New("it repeats a key that has since been replaced")
		}
	}
	r.downloads[k.ID] = k.Issued
	r.hold(k, false)
	return nil
}
