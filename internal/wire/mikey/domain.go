package mikey

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"time"

	"floorwatch/internal/wire/sakke"
)

const (
	// ntpEpoch is how many seconds before 1970 NTP starts to count.
	ntpEpoch = 2208988800
	// maxSeconds, some 35,000 years, keeps sums of periods and offsets from overflowing.
	maxSeconds = 1 << 40
)

// Certificate is what a KMS publishes about its domain (TS 33.180 D.3.2).
type Certificate struct {
	// KMSURI is the KMS's name, not its address.
	KMSURI string
	// Period and Offset are in seconds.
	Period, Offset        uint64
	PubEncKey, PubAuthKey []byte
}

// Check says why keys cannot be used under the certificate.
func (c Certificate) Check() error {
	_, _, err := c.publicKeys()
	return err
}

func (c Certificate) publicKeys() (*sakke.EncryptionKey, *sakke.AuthenticationKey, error) {
	if c.Period == 0 || c.Period > maxSeconds || c.Offset > maxSeconds {
		return nil, nil, errors.New("the KMS's key period or offset is out of range")
	}
	encryption, err := sakke.ParseEncryptionKey(c.PubEncKey)
	if err != nil {
		return nil, nil, fmt.Errorf("the KMS's PubEncKey: %w", err)
	}
	authentication, err := sakke.ParseAuthenticationKey(c.PubAuthKey)
	if err != nil {
		return nil, nil, fmt.Errorf("the KMS's PubAuthKey: %w", err)
	}
	return encryption, authentication, nil
}

// PeriodAt is the number of the key period in which a time lies.
func (c Certificate) PeriodAt(t time.Time) uint64 {
	seconds := uint64(max(0, t.Unix()+ntpEpoch))
	if c.Period == 0 || seconds < c.Offset {
		return 0
	}
	return (seconds - c.Offset) / c.Period
}

// PeriodStart is when a key period begins, and the one before it ends.
func (c Certificate) PeriodStart(periodNo uint64) time.Time {
	periodNo = min(periodNo, maxSeconds/max(1, c.Period)+1)
	return time.Unix(int64(periodNo*c.Period+c.Offset)-ntpEpoch, 0).UTC()
}

// UID is a user's identity for one key period (TS 33.180 F.2.1).
func (c Certificate) UID(uri string, periodNo uint64) []byte {
	uid := sha256.Sum256(kdfInput(fcUID, []byte("MIKEY-SAKKE-UID"), []byte(uri), []byte(c.KMSURI),
		fewestBytes(c.Period), fewestBytes(c.Offset), fewestBytes(periodNo)))
	return uid[:]
}

func fewestBytes(n uint64) []byte {
	if n == 0 {
		return []byte{0}
	}
	return new(big.Int).SetUint64(n).Bytes()
}

// NTP is a time as a 64-bit NTP timestamp, in whole seconds. They wrap in 2036.
func NTP(t time.Time) uint64 { return uint64(t.Unix()+ntpEpoch) << 32 }

// FromNTP reads an NTP timestamp, to the second, in the era that brings it nearest to now.
func FromNTP(stamp uint64, now time.Time) time.Time {
	ahead := int32(uint32(stamp>>32) - uint32(NTP(now)>>32))
	return time.Unix(now.Unix()+int64(ahead), 0).UTC()
}

// KeySet is a user's private keys for one period, as a KMS hands them over (TS 33.180 D.3.3). It prints and logs
// without them.
type KeySet struct {
	URI           string
	PeriodNo      uint64
	RSK, SSK, PVT []byte `json:"-"`
}

func (s KeySet) String() string { return fmt.Sprintf("keys of %s for period %d", s.URI, s.PeriodNo) }

// GoString keeps the secrets out of %#v.
func (s KeySet) GoString() string { return s.String() }

// KMS is a domain's key authority, in memory. It is safe for concurrent use.
type KMS struct {
	certificate Certificate
	master      *sakke.Master
}

// NewKMS draws a new domain, whose keys each last for a period of at least a second.
func NewKMS(uri string, period time.Duration) *KMS {
	k := &KMS{Certificate{KMSURI: uri, Period: uint64(max(1, period/time.Second))}, sakke.NewMaster()}
	k.certificate.PubEncKey, k.certificate.PubAuthKey = k.master.Public()
	return k
}

// Certificate is what the KMS publishes.
func (k *KMS) Certificate() Certificate { return k.certificate }

// Issue makes a user's keys for a period.
func (k *KMS) Issue(uri string, periodNo uint64) KeySet {
	rsk, ssk, pvt := k.master.Issue(k.certificate.UID(uri, periodNo))
	return KeySet{uri, periodNo, rsk, ssk, pvt}
}

// Identity issues a user's keys for the present period, ready for use.
func (k *KMS) Identity(uri string, now time.Time) *Identity {
	identity, err := NewIdentity(k.certificate, k.Issue(uri, k.certificate.PeriodAt(now)))
	if err != nil {
		panic(err) // A KMS's own keys are valid under its certificate.
	}
	return identity
}
