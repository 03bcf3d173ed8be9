package mikey

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"floorwatch/internal/wire/sakke"
)

// Identity is a key set that has been validated. It is safe for concurrent use. Making one, sealing and opening
// each take many milliseconds, so none of them belongs on a goroutine that carries SIP or speech.
type Identity struct {
	certificate Certificate
	uri         string
	periodNo    uint64
	// uidAsText is set in a domain whose KMS makes keys for the base64 of a UID, as openMCX's does.
	uidAsText bool

	encryption     *sakke.EncryptionKey
	authentication *sakke.AuthenticationKey
	signer         *sakke.Signer
	receiver       *sakke.Receiver
	lastRecipient  atomic.Pointer[recipient]
}

type recipient struct {
	uri string
	*sakke.Recipient
}

// NewIdentity validates a key set under its KMS's certificate.
func NewIdentity(c Certificate, set KeySet) (*Identity, error) {
	id := &Identity{certificate: c, uri: set.URI, periodNo: set.PeriodNo}
	var err error
	if id.encryption, id.authentication, err = c.publicKeys(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrKeySet, err)
	}
	for _, id.uidAsText = range []bool{false, true} {
		if id.signer, err = id.authentication.Signer(id.nameOf(set.URI), set.SSK, set.PVT); err == nil {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%w: the signing key: %w", ErrKeySet, err)
	}
	if id.receiver, err = id.encryption.Receiver(id.nameOf(set.URI), set.RSK); err != nil {
		return nil, fmt.Errorf("%w: the decryption key: %w", ErrKeySet, err)
	}
	return id, nil
}

// URI is whose keys these are.
func (id *Identity) URI() string { return id.uri }

// PeriodNo is the key period that they are for.
func (id *Identity) PeriodNo() uint64 { return id.periodNo }

// Certificate is their KMS's.
func (id *Identity) Certificate() Certificate { return id.certificate }

// Expires is the end of their period.
func (id *Identity) Expires() time.Time { return id.certificate.PeriodStart(id.periodNo + 1) }

func (id *Identity) String() string { return KeySet{URI: id.uri, PeriodNo: id.periodNo}.String() }

// nameOf is what SAKKE and ECCSI know a user by, in this domain and period.
func (id *Identity) nameOf(uri string) []byte {
	uid := id.certificate.UID(uri, id.periodNo)
	if id.uidAsText {
		return base64.StdEncoding.AppendEncode(nil, uid)
	}
	return uid
}

// Seal writes a signed I_MESSAGE that only the user to can open. Its receiver finds the period from now, which must
// therefore lie in this identity's. Only a GMK goes with key parameters: some servers refuse them on a CSK.
func (id *Identity) Seal(key Key, to string, now time.Time) ([]byte, error) {
	if len(key.Secret) != sakke.KeySize || len(key.Rand) < randSize || len(key.Rand) > 255 {
		return nil, fmt.Errorf("%v cannot be sent: it needs 16 bytes, and a RAND of 16 to 255", key)
	}
	if period := id.certificate.PeriodAt(now); period != id.periodNo {
		return nil, fmt.Errorf("the %v cannot sign in period %d", id, period)
	}
	last := id.lastRecipient.Load()
	if last == nil || last.uri != to {
		prepared, err := id.encryption.Recipient(id.nameOf(to))
		if err != nil {
			return nil, err
		}
		last = &recipient{to, prepared}
		id.lastRecipient.Store(last)
	}
	kms := []byte(id.certificate.KMSURI)
	m := Message{
		CSBID: key.ID, Rand: key.Rand, stamp: NTP(now), sealed: last.Seal([sakke.KeySize]byte(key.Secret)),
		parties: map[byte][]byte{roleInitiator: []byte(id.uri), roleResponder: []byte(to), roleInitiatorKMS: kms, roleResponderKMS: kms},
	}
	if key.Purpose() == GMK {
		m.CSBID = GUKID(key.Secret, key.ID, to)
		m.parameters = key.sealParameters(m.CSBID, now)
	}
	signed := m.unsigned()
	if size := len(signed) + sakke.SignatureSize; size > MaxSize {
		return nil, fmt.Errorf("%v cannot be sent: its message would have %d bytes, and the limit is %d", key, size, MaxSize)
	}
	return append(signed, id.signer.Sign(signed)...), nil
}

// Open returns the key in a message to this identity, if one of signers sent it. Every user of a KMS can make a
// valid signature, so signers must name only those who may send a key of this purpose.
func (id *Identity) Open(m *Message, want Purpose, now time.Time, signers ...string) (Key, error) {
	if m.Purpose() != want {
		return Key{}, fmt.Errorf("%w: a %v, not a %v", ErrPurpose, m.Purpose(), want)
	}
	period, err := m.Period(id.certificate, id.uri, now)
	if err != nil {
		return Key{}, err
	}
	if period != id.periodNo {
		return Key{}, fmt.Errorf("%w: it needs the keys of period %d, not %d", ErrRecipient, period, id.periodNo)
	}
	signer, err := id.verify(m, signers)
	if err != nil {
		return Key{}, err
	}
	if m.unsupported != "" {
		return Key{}, fmt.Errorf("%w: %s", ErrProfile, m.unsupported)
	}
	secret, err := id.receiver.Open(m.sealed)
	if err != nil {
		return Key{}, err
	}
	key := Key{ID: m.CSBID, Secret: secret[:], Rand: slices.Clone(m.Rand), Issued: m.Time(now), Signer: signer, Activation: m.Time(now)}
	if want == GMK {
		key.ID = GUKID(key.Secret, m.CSBID, id.uri)
	}
	if err := key.openParameters(m.parameters); err != nil {
		return Key{}, err
	}
	return key, nil
}

func (id *Identity) verify(m *Message, signers []string) (signer string, err error) {
	named := m.party(roleInitiatorUID, roleInitiator)
	for _, signer := range signers {
		if signer != "" && (string(named) == signer || isUID(named, id.certificate.UID(signer, id.periodNo))) {
			cut := len(m.raw) - sakke.SignatureSize
			return signer, id.authentication.Verify(id.nameOf(signer), m.raw[:cut], m.raw[cut:])
		}
	}
	return "", fmt.Errorf("%w: it is from %s, not %q", ErrSigner, describe(named), signers)
}

// periodsSearched is how far from its time a message with a hidden recipient may have taken its keys, each way.
const periodsSearched = 2048

// Period is the key period whose keys of ownURI open the message. It is that of the message's time, unless the
// recipient is given by a UID of another period, as Streamwide's servers do. Nothing has been verified yet.
func (m *Message) Period(c Certificate, ownURI string, now time.Time) (uint64, error) {
	for _, role := range []byte{roleInitiatorKMS, roleResponderKMS} {
		if kms := m.parties[role]; kms != nil && string(kms) != c.KMSURI {
			return 0, fmt.Errorf("%w: %.100q, not %q", ErrKMS, kms, c.KMSURI)
		}
	}
	stated, named := c.PeriodAt(m.Time(now)), m.party(roleResponderUID, roleResponder)
	if named == nil || string(named) == ownURI {
		return stated, nil
	}
	for distance := uint64(0); distance <= periodsSearched && !isURI(named); distance++ {
		if isUID(named, c.UID(ownURI, stated+distance)) {
			return stated + distance, nil
		}
		if distance <= stated && isUID(named, c.UID(ownURI, stated-distance)) {
			return stated - distance, nil
		}
	}
	return 0, fmt.Errorf("%w: %s, not %q", ErrRecipient, describe(named), ownURI)
}

func isUID(named, uid []byte) bool {
	return bytes.Equal(named, uid) || string(named) == base64.StdEncoding.EncodeToString(uid)
}

// isURI tells a name from a UID by its content, since old messages put both under the same role.
func isURI(named []byte) bool {
	return bytes.ContainsAny(named, ":@") && !bytes.ContainsFunc(named, func(r rune) bool { return r < ' ' || r == '\uFFFD' })
}

func describe(named []byte) string {
	if isURI(named) {
		return fmt.Sprintf("%.100q", named)
	}
	return fmt.Sprintf("the hidden identity %.44x", named)
}
