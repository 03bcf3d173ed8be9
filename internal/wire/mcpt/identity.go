package mcpt

import "encoding/binary"

// The fields that name someone. Their text is opaque and untrusted: it need not be a URI, or UTF-8.
type (
	// GrantedParty is the talker in an on-network Floor Taken; absent under privacy.
	GrantedParty string
	// UserID names a user; which one depends on the message.
	UserID string
	// QueuedUserID names a user in an off-network queue.
	QueuedUserID string
	// FunctionalAlias is the role under which a user speaks.
	FunctionalAlias string
	// RevokeUserID is the talker that a Floor Revoke Request wants cut off.
	RevokeUserID string
	// AudioSSRC is the RTP stream of the user that the message is about.
	AudioSSRC uint32
)

// ID implements Field.
func (GrantedParty) ID() FieldID { return IDGrantedParty }

// ID implements Field.
func (UserID) ID() FieldID { return IDUserID }

// ID implements Field.
func (QueuedUserID) ID() FieldID { return IDQueuedUserID }

// ID implements Field.
func (FunctionalAlias) ID() FieldID { return IDFunctionalAlias }

// ID implements Field.
func (RevokeUserID) ID() FieldID { return IDRevokeUserID }

// ID implements Field.
func (AudioSSRC) ID() FieldID { return IDAudioSSRC }

func (f GrantedParty) appendValue(b []byte) ([]byte, error)    { return append(b, f...), nil }
func (f UserID) appendValue(b []byte) ([]byte, error)          { return append(b, f...), nil }
func (f QueuedUserID) appendValue(b []byte) ([]byte, error)    { return append(b, f...), nil }
func (f FunctionalAlias) appendValue(b []byte) ([]byte, error) { return append(b, f...), nil }
func (f RevokeUserID) appendValue(b []byte) ([]byte, error)    { return append(b, f...), nil }

func (f AudioSSRC) appendValue(b []byte) ([]byte, error) {
	return append(binary.BigEndian.AppendUint32(b, uint32(f)), 0, 0), nil
}

// Some senders leave out the two spare octets.
func readAudioSSRC(value []byte) Field {
	if len(value) != 6 && len(value) != 4 {
		return nil
	}
	return AudioSSRC(binary.BigEndian.Uint32(value))
}
