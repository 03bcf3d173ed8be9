package mcpt

import "fmt"

// QueueInfo is a request's place in the queue (TS 24.380 8.2.3.5).
type QueueInfo struct {
	Position uint8
	Priority uint8
}

// Positions that are not places.
const (
	NotQueued       = 254
	PositionUnknown = 255
)

// Place returns the position counted from 1, or 0 where none is given.
func (f QueueInfo) Place() int {
	if f.Position >= NotQueued {
		return 0
	}
	return int(f.Position)
}

type (
	// QueueSize counts the queued users in an off-network Floor Granted.
	QueueSize uint16
	// QueuePurpose says what a Queued Floor Requests message is for.
	QueuePurpose uint16
	// QueueResult is the answer to a cancel request. Its codes are unconfirmed.
	QueueResult uint16
)

// The purposes of Queued Floor Requests.
const (
	CancelRequest QueuePurpose = iota
	CancelResult
	CancelNotification
)

// The results of a cancel request.
const (
	AllRemoved QueueResult = iota
	NotAuthorised
	QueueWasEmpty
	NoneWasQueued
	SomeNotRemoved
	SomeNotQueued
)

var queueResults = map[QueueResult]string{
	AllRemoved:     "The requests were removed",
	NotAuthorised:  "The server does not allow this console to remove requests",
	QueueWasEmpty:  "The queue was empty",
	NoneWasQueued:  "None of the named users was queued",
	SomeNotRemoved: "Some requests could not be removed",
	SomeNotQueued:  "Some of the named users were not queued",
}

func (f QueueResult) String() string {
	if words, ok := queueResults[f]; ok {
		return words
	}
	return fmt.Sprintf("The server answered with result %d", uint16(f))
}

// ID implements Field.
func (QueueInfo) ID() FieldID { return IDQueueInfo }

// ID implements Field.
func (QueueSize) ID() FieldID { return IDQueueSize }

// ID implements Field.
func (QueuePurpose) ID() FieldID { return IDQueuePurpose }

// ID implements Field.
func (QueueResult) ID() FieldID { return IDQueueResult }

func (f QueueSize) appendValue(b []byte) ([]byte, error)    { return appendUint16(b, f) }
func (f QueuePurpose) appendValue(b []byte) ([]byte, error) { return appendUint16(b, f) }
func (f QueueResult) appendValue(b []byte) ([]byte, error)  { return appendUint16(b, f) }

func (f QueueInfo) appendValue(b []byte) ([]byte, error) {
	return append(b, f.Position, f.Priority), nil
}

func readQueueInfo(value []byte) Field {
	if len(value) != 2 {
		return nil
	}
	return QueueInfo{Position: value[0], Priority: value[1]}
}
