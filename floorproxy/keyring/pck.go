package keyring

import (
	"context"
	"fmt"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/mikey"
)

// SealPCK draws the key of one private call, and seals it to the callee (TS 33.180 7.4.1). It does a pairing.
func (r *Ring) SealPCK(callee string) (config.Key, []byte, error) {
	identity := r.presentIdentity()
	if identity == nil {
		return config.Key{}, nil, ErrNoKeySet
	}
	pck := mikey.NewKey(mikey.PCK)
	message, err := identity.Seal(pck, callee, r.Now())
	return keyOf(pck).forLegs, message, err
}

// OpenPCK takes only a fresh key that the caller has signed.
func (r *Ring) OpenPCK(ctx context.Context, message []byte, caller string) (config.Key, error) {
	m, err := mikey.Parse(message)
	if err != nil {
		return config.Key{}, err
	}
	if off := r.Now().Sub(m.Time(r.Now())).Abs(); off > freshness {
		return config.Key{}, fmt.Errorf("its time is more than %.0f minutes from the console's clock", freshness.Minutes())
	}
	pck, err := r.open(ctx, m, mikey.PCK, caller)
	return pck.forLegs, err
}
