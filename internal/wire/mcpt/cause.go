package mcpt

import (
	"encoding/binary"
	"fmt"
)

// RejectCause says why a request was denied or the floor revoked (TS 24.380 8.2.3.4).
type RejectCause struct {
	Code   uint16
	Phrase string
}

// The causes in a Floor Deny (8.2.6.2).
const (
	DenyFloorTaken    = 1
	DenyInternalError = 2
	DenyAlone         = 3
	DenyRetryAfter    = 4
	DenyReceiveOnly   = 5
	DenyNoResources   = 6
	DenyQueueFull     = 7
)

// The causes in a Floor Revoke (8.2.10.2).
const (
	RevokeAlone           = 1
	RevokeTooLong         = 2
	RevokeNoPermission    = 3
	RevokePreempted       = 4
	RevokeNoResources     = 6
	RevokeByAnotherClient = 7
)

// CauseOther is "other reason" in both messages.
const CauseOther = 255

var causes = map[Type]map[uint16]string{
	Deny: {
		DenyFloorTaken:    "Someone else has the floor",
		DenyInternalError: "Internal server error",
		DenyAlone:         "Nobody else is in the call",
		DenyRetryAfter:    "Too soon after the last request",
		DenyReceiveOnly:   "This console may only listen",
		DenyNoResources:   "No resources available",
		DenyQueueFull:     "The queue is full",
		CauseOther:        "Other reason",
	},
	Revoke: {
		RevokeAlone:           "Nobody else is in the call",
		RevokeTooLong:         "Talked too long",
		RevokeNoPermission:    "Sending without permission",
		RevokePreempted:       "Pre-empted by a higher priority",
		RevokeNoResources:     "No resources available",
		RevokeByAnotherClient: "Cut off by another user",
		CauseOther:            "Other reason",
	},
}

// Words explains the cause as the given message type means it, with the sender's phrase if any.
func (f RejectCause) Words(in Type) string {
	words, ok := causes[in][f.Code]
	if !ok {
		words = fmt.Sprintf("Cause %d", f.Code)
	}
	if f.Phrase != "" {
		words += " (" + f.Phrase + ")"
	}
	return words
}

// ID implements Field.
func (RejectCause) ID() FieldID { return IDRejectCause }

func (f RejectCause) appendValue(b []byte) ([]byte, error) {
	return append(binary.BigEndian.AppendUint16(b, f.Code), f.Phrase...), nil
}

func readRejectCause(value []byte) Field {
	if len(value) < 2 {
		return nil
	}
	return RejectCause{Code: binary.BigEndian.Uint16(value), Phrase: text(value[2:])}
}
