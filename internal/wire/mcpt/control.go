package mcpt

// The small fields that steer floor control.
type (
	// Priority ranks a request; 255 is highest.
	Priority uint8
	// Duration is how many seconds a talker may send; 0 is taken as no limit.
	Duration uint16
	// Permission says whether the receiver may request the floor.
	Permission bool
	// Sequence orders Floor Taken and Floor Idle.
	Sequence uint16
	// Source says what kind of entity sent a Floor Ack.
	Source uint16
	// AckedType is the type of message that a Floor Ack answers.
	AckedType Type
	// MediaFlow asks the server to resume (true) or stop unicast media.
	MediaFlow bool
)

// The sources of a Floor Ack.
const (
	FromParticipant Source = iota
	FromParticipatingFunction
	FromControllingFunction
	FromNonControllingFunction
)

// ID implements Field.
func (Priority) ID() FieldID { return IDPriority }

// ID implements Field.
func (Duration) ID() FieldID { return IDDuration }

// ID implements Field.
func (Permission) ID() FieldID { return IDPermission }

// ID implements Field.
func (Sequence) ID() FieldID { return IDSequence }

// ID implements Field.
func (Source) ID() FieldID { return IDSource }

// ID implements Field.
func (AckedType) ID() FieldID { return IDAckedType }

// ID implements Field.
func (MediaFlow) ID() FieldID { return IDMediaFlow }

func (f Duration) appendValue(b []byte) ([]byte, error) { return appendUint16(b, f) }
func (f Sequence) appendValue(b []byte) ([]byte, error) { return appendUint16(b, f) }
func (f Source) appendValue(b []byte) ([]byte, error)   { return appendUint16(b, f) }

func (f Priority) appendValue(b []byte) ([]byte, error) { return append(b, byte(f), 0), nil }

func (f AckedType) appendValue(b []byte) ([]byte, error) { return append(b, byte(f)&typeMask, 0), nil }

func (f Permission) appendValue(b []byte) ([]byte, error) {
	if f {
		return append(b, 0, 1), nil
	}
	return append(b, 0, 0), nil
}

func (f MediaFlow) appendValue(b []byte) ([]byte, error) {
	if f {
		return append(b, 0x80, 0), nil
	}
	return append(b, 0, 0), nil
}

func readPriority(value []byte) Field {
	if len(value) != 2 {
		return nil
	}
	return Priority(value[0])
}

// One product leaves the ack bit in.
func readAckedType(value []byte) Field {
	if len(value) != 2 {
		return nil
	}
	return AckedType(value[0] & typeMask)
}

func readPermission(value []byte) Field {
	if len(value) != 2 || value[0] != 0 || value[1] > 1 {
		return nil
	}
	return Permission(value[1] == 1)
}

func readMediaFlow(value []byte) Field {
	if len(value) != 2 {
		return nil
	}
	return MediaFlow(value[0]&0x80 != 0)
}
