// Package mcpt turns TS 24.380 floor control datagrams into typed messages and back. It must do no I/O, read
// no clock and keep no state of a call.
package mcpt

import "fmt"

// Type is a message's RTCP APP subtype without the ack bit (TS 24.380 8.2.2).
type Type uint8

// The message types. 12 and 13 are unassigned.
const (
	Request                 Type = 0
	Granted                 Type = 1
	Taken                   Type = 2
	Deny                    Type = 3
	Release                 Type = 4
	Idle                    Type = 5
	Revoke                  Type = 6
	RevokeRequest           Type = 7
	QueuePositionRequest    Type = 8
	QueuePositionInfo       Type = 9
	Ack                     Type = 10
	UnicastMediaFlowControl Type = 11
	QueuedFloorRequests     Type = 14
	ReleaseMultiTalker      Type = 15
)

const (
	appName  = "MCPT"
	ackBit   = 0x10
	typeMask = 0x0F
)

var types = [typeMask + 1]struct {
	name      string
	mayAskAck bool
}{
	Request:                 {"Floor Request", false},
	Granted:                 {"Floor Granted", true},
	Taken:                   {"Floor Taken", true},
	Deny:                    {"Floor Deny", true},
	Release:                 {"Floor Release", true},
	Idle:                    {"Floor Idle", true},
	Revoke:                  {"Floor Revoke", false},
	RevokeRequest:           {"Floor Revoke Request", false},
	QueuePositionRequest:    {"Floor Queue Position Request", false},
	QueuePositionInfo:       {"Floor Queue Position Info", true},
	Ack:                     {"Floor Ack", false},
	UnicastMediaFlowControl: {"Unicast Media Flow Control", true},
	QueuedFloorRequests:     {"Queued Floor Requests", true},
	ReleaseMultiTalker:      {"Floor Release Multi Talker", false},
}

func (t Type) assigned() bool { return t <= typeMask && types[t].name != "" }

func (t Type) String() string {
	if !t.assigned() {
		return fmt.Sprintf("type %d", uint8(t))
	}
	return types[t].name
}

// An ack bit on a type that may not carry it makes an unknown subtype (TS 24.380 8.1.4).
func checkSubtype(t Type, ackRequired bool) error {
	if !t.assigned() {
		return fmt.Errorf("%w: %d", ErrUnknownType, uint8(t))
	}
	if ackRequired && !types[t].mayAskAck {
		return fmt.Errorf("%w: %s cannot ask for an acknowledgement", ErrUnknownType, t)
	}
	return nil
}

// Message is one floor control message. Fields keep their order and may repeat,
// as they do in an off-network Floor Granted.
type Message struct {
	Type        Type
	AckRequired bool
	// SSRC is the sender's. On-network it never identifies the talker.
	SSRC   uint32
	Fields []Field
}

// New returns a message of the given type and fields.
func New(t Type, fields ...Field) Message { return Message{Type: t, Fields: fields} }

// Get returns the first field of type F.
func Get[F Field](m Message) (F, bool) {
	for _, field := range m.Fields {
		if found, ok := field.(F); ok {
			return found, true
		}
	}
	var zero F
	return zero, false
}

// Value returns the first field of type F, or its zero value.
func Value[F Field](m Message) F {
	found, _ := Get[F](m)
	return found
}

// Without returns a copy of m that lacks the fields for which drop is true.
func (m Message) Without(drop func(Field) bool) Message {
	kept := make([]Field, 0, len(m.Fields))
	for _, field := range m.Fields {
		if !drop(field) {
			kept = append(kept, field)
		}
	}
	m.Fields = kept
	return m
}

// With returns a copy of m in which field stands in place of the first with its ID, or last.
func (m Message) With(field Field) Message {
	m.Fields = append(make([]Field, 0, len(m.Fields)+1), m.Fields...)
	for i := range m.Fields {
		if m.Fields[i].ID() == field.ID() {
			m.Fields[i] = field
			return m
		}
	}
	m.Fields = append(m.Fields, field)
	return m
}

// Acknowledge returns the Floor Ack that answers m.
func (m Message) Acknowledge(from Source) Message { return New(Ack, from, AckedType(m.Type)) }
