package mcpt

// Indicator is the Floor Indicator bit map (TS 24.380 8.2.3.15).
type Indicator uint16

// Bits A to I.
const (
	NormalCall Indicator = 0x8000 >> iota
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroup
	MultiTalker
)

// Has reports whether any of the given bits is set.
func (f Indicator) Has(bits Indicator) bool { return f&bits != 0 }

// ID implements Field.
func (Indicator) ID() FieldID { return IDIndicator }

func (f Indicator) appendValue(b []byte) ([]byte, error) { return appendUint16(b, f) }
