package protect

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"floorwatch/internal/config"
)

var errNoKey = errors.New("there is no key to protect it with")

// Keys are all accepted, and the first is sent under. The slice is never changed.
type Keys struct {
	All []config.Key
	// ReceiveOnly is set if none may be sent under.
	ReceiveOnly bool
}

// Sending returns the key to send under, if there is one.
func (k Keys) Sending() (config.Key, bool) {
	if len(k.All) == 0 || k.ReceiveOnly {
		return config.Key{}, false
	}
	return k.All[0], true
}

// Holds reports whether that very key is accepted.
func (k Keys) Holds(key config.Key) bool {
	return slices.ContainsFunc(k.All, func(held config.Key) bool { return same(held, key) })
}

// Equal is cheap, and may call keys different that are alike.
func (k Keys) Equal(other Keys) bool {
	return k.ReceiveOnly == other.ReceiveOnly && slices.Equal(k.All, other.All)
}

func (k Keys) sendsLike(other Keys) bool {
	a, okA := k.Sending()
	b, okB := other.Sending()
	return okA && okB && same(a, b)
}

func same(a, b config.Key) bool {
	secretA, randA := a.Material()
	secretB, randB := b.Material()
	return a.ID == b.ID && bytes.Equal(secretA, secretB) && bytes.Equal(randA, randB)
}

func bigEndian(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
