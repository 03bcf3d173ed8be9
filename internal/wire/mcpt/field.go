package mcpt

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// FieldID numbers a field (TS 24.380 8.2.3.1).
type FieldID uint8

// The field IDs.
const (
	IDPriority FieldID = iota
	IDDuration
	IDRejectCause
	IDQueueInfo
	IDGrantedParty
	IDPermission
	IDUserID
	IDQueueSize
	IDSequence
	IDQueuedUserID
	IDSource
	IDTrackInfo
	IDAckedType
	IDIndicator
	IDAudioSSRC
	IDGrantedUsers
	IDSSRCs
	IDFunctionalAlias
	IDFunctionalAliases
	IDLocation
	IDLocations
	IDQueuePurpose
	IDQueuedUsers
	IDQueueResult
	IDMediaFlow
	IDRevokeUserID
)

// From this ID up, the length takes two octets (TS 24.380 8.1.3).
const firstLongID FieldID = 192

// Field is one of this package's field types.
type Field interface {
	ID() FieldID
	appendValue(b []byte) ([]byte, error)
}

// Unknown is a field that this release does not define, kept so that a relay can pass it on.
type Unknown struct {
	Number FieldID
	Value  []byte
}

// ID implements Field.
func (f Unknown) ID() FieldID { return f.Number }

func (f Unknown) appendValue(b []byte) ([]byte, error) { return append(b, f.Value...), nil }

// fieldKinds names each field and reads its value. A nil result is a badly coded field.
// Track Info has no reader here because its length cannot be trusted: see readTrackInfo.
var fieldKinds = [...]struct {
	name string
	read func(value []byte) Field
}{
	IDPriority:          {"Floor Priority", readPriority},
	IDDuration:          {"Duration", readUint16[Duration]},
	IDRejectCause:       {"Reject Cause", readRejectCause},
	IDQueueInfo:         {"Queue Info", readQueueInfo},
	IDGrantedParty:      {"Granted Party's Identity", readText[GrantedParty]},
	IDPermission:        {"Permission to Request the Floor", readPermission},
	IDUserID:            {"User ID", readText[UserID]},
	IDQueueSize:         {"Queue Size", readUint16[QueueSize]},
	IDSequence:          {"Message Sequence Number", readUint16[Sequence]},
	IDQueuedUserID:      {"Queued User ID", readText[QueuedUserID]},
	IDSource:            {"Source", readUint16[Source]},
	IDTrackInfo:         {"Track Info", nil},
	IDAckedType:         {"Message Type", readAckedType},
	IDIndicator:         {"Floor Indicator", readUint16[Indicator]},
	IDAudioSSRC:         {"SSRC", readAudioSSRC},
	IDGrantedUsers:      {"List of Granted Users", readTextList[GrantedUsers]},
	IDSSRCs:             {"List of SSRCs", readSSRCs},
	IDFunctionalAlias:   {"Functional Alias", readText[FunctionalAlias]},
	IDFunctionalAliases: {"List of Functional Aliases", readTextList[FunctionalAliases]},
	IDLocation:          {"Location", readLocation},
	IDLocations:         {"List of Locations", readLocations},
	IDQueuePurpose:      {"Queued Floor Requests Purpose", readUint16[QueuePurpose]},
	IDQueuedUsers:       {"List of Queued Users", readQueuedUsers},
	IDQueueResult:       {"Response State", readUint16[QueueResult]},
	IDMediaFlow:         {"Media Flow Control Indicator", readMediaFlow},
	IDRevokeUserID:      {"Floor Revoke Request User ID", readText[RevokeUserID]},
}

func (id FieldID) defined() bool { return int(id) < len(fieldKinds) }

func (id FieldID) String() string {
	if !id.defined() {
		return fmt.Sprintf("Field %d", uint8(id))
	}
	return fieldKinds[id].name
}

// current maps the IDs of V13.0, which started at 102 and skipped 107, to today's.
func (id FieldID) current() FieldID {
	switch {
	case id >= 102 && id <= 106:
		return id - 102
	case id >= 108 && id <= 116:
		return id - 103
	}
	return id
}

func readUint16[F interface {
	~uint16
	Field
}](value []byte) Field {
	if len(value) != 2 {
		return nil
	}
	return F(binary.BigEndian.Uint16(value))
}

func appendUint16[F ~uint16](b []byte, f F) ([]byte, error) {
	return binary.BigEndian.AppendUint16(b, uint16(f)), nil
}

func readText[F interface {
	~string
	Field
}](value []byte) Field {
	return F(text(value))
}

// Some senders count a string's padding in its length.
func text(value []byte) string { return strings.TrimRight(string(value), "\x00") }
