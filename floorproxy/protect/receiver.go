// Package protect encrypts and authenticates a leg's packets as TS 33.180 has it: SRTCP
// under the CSK for floor control, and SRTP under the GMK for speech; a nil *Floor or *Media passes packets
// through unchanged. Protect and Unprotect may run at the same time as each other, but neither at the same
// time as itself or Rekey. It must open no socket and fetch no key.
package protect

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pion/srtp/v3"
	"github.com/pion/transport/v5/replaydetector"

	"floorwatch/internal/config"
)

// Every error from Unprotect wraps one of these, and is fit to show to an installer.
var (
	// ErrWrongKey means that the two sides do not hold the same key, or that only this side has one.
	ErrWrongKey = errors.New("wrong key")
	// ErrUndelivered is an ErrWrongKey that the network may be about to mend.
	ErrUndelivered = fmt.Errorf("%w: packets arrive unprotected, or under a key that the console has not been given", ErrWrongKey)
	// ErrUnauthenticated means a damaged or forged packet.
	ErrUnauthenticated = errors.New("a packet failed authentication")
	ErrReplayed        = errors.New("a packet was replayed")
)

const (
	profile   = srtp.ProtectionProfileAeadAes128Gcm
	tagSize   = 16
	keyIDSize = 4

	replayWindow = 128
	// streamsRemembered bounds memory, since every burst can bring a new SSRC.
	streamsRemembered = 2048
)

// receiver is what unprotecting floor control and speech have in common.
type receiver struct {
	// setting is the configuration key that an installer should look at, or empty if the network gives the keys.
	setting string
	keys    Keys
	create  func(key config.Key, mki []byte) (*srtp.Context, error)

	// proven holds the IDs of the keys under which something has authenticated.
	proven         map[uint32]bool
	contexts       map[string]*srtp.Context
	recent, former map[stream]replaydetector.ReplayDetector
}

type stream struct {
	mki  string
	ssrc uint32
}

func newReceiver(create func(config.Key, []byte) (*srtp.Context, error)) receiver {
	return receiver{
		create:   create,
		proven:   map[uint32]bool{},
		contexts: map[string]*srtp.Context{},
		recent:   map[stream]replaydetector.ReplayDetector{},
	}
}

// Keys returns those in force.
func (r *receiver) Keys() Keys { return r.keys }

// rekey keeps the replay windows of the keys that stay.
func (r *receiver) rekey(keys Keys) {
	for _, old := range r.keys.All {
		if keys.Holds(old) {
			continue
		}
		under := func(mki string) bool { return strings.HasPrefix(mki, string(bigEndian(old.ID))) }
		delete(r.proven, old.ID)
		maps.DeleteFunc(r.contexts, func(mki string, _ *srtp.Context) bool { return under(mki) })
		for _, windows := range []map[stream]replaydetector.ReplayDetector{r.recent, r.former} {
			maps.DeleteFunc(windows, func(of stream, _ replaydetector.ReplayDetector) bool { return under(of.mki) })
		}
	}
	r.keys = keys
}

func (r *receiver) unprotected() error {
	if r.setting == "" {
		return fmt.Errorf("%w: packets arrive unprotected, though the group's document demands protection", ErrWrongKey)
	}
	return fmt.Errorf("%w: packets arrive unprotected, though %s is set", ErrWrongKey, r.setting)
}

// open keeps nothing of a packet, and calls none a replay, until it has authenticated.
func (r *receiver) open(from stream, index uint64, decrypt func(*srtp.Context) ([]byte, error)) ([]byte, error) {
	mki := []byte(from.mki)
	id := binary.BigEndian.Uint32(mki)
	known := slices.IndexFunc(r.keys.All, func(k config.Key) bool { return k.ID == id })
	if known < 0 && r.setting == "" {
		return nil, ErrUndelivered
	}
	if known < 0 {
		return nil, fmt.Errorf("%w: packets arrive unprotected, or under a key whose ID is not in %s", ErrWrongKey, r.setting)
	}
	context := r.contexts[from.mki]
	if context == nil {
		var err error
		if context, err = r.create(r.keys.All[known], mki); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrWrongKey, err)
		}
	}
	plain, err := decrypt(context)
	switch {
	case err != nil && r.proven[id]:
		return nil, ErrUnauthenticated
	case err != nil:
		return nil, fmt.Errorf("%w: the key or RAND of %08x in %s is not the sender's", ErrWrongKey, id, cmp.Or(r.setting, "the network's delivery"))
	}
	r.proven[id] = true
	r.contexts[from.mki] = context

	accept, fresh := r.window(from).Check(index)
	if !fresh {
		return nil, ErrReplayed
	}
	accept()
	return plain, nil
}

// window is kept here rather than in pion's contexts, which never forget an SSRC.
func (r *receiver) window(of stream) replaydetector.ReplayDetector {
	if window, ok := r.recent[of]; ok {
		return window
	}
	window, ok := r.former[of]
	if !ok {
		window = replaydetector.New(replayWindow, 1<<48-1)
	}
	if len(r.recent) >= streamsRemembered {
		r.former, r.recent = r.recent, map[stream]replaydetector.ReplayDetector{}
		clear(r.contexts)
	}
	r.recent[of] = window
	return window
}
