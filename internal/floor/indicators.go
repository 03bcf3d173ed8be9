package floor

import "floorwatch/internal/wire/mcpt"

// Indicators is the kind of call. Its bits are those of the Floor Indicator, and are stored.
type Indicators uint16

// The indications that users see.
const (
	Broadcast      = Indicators(mcpt.BroadcastCall)
	System         = Indicators(mcpt.SystemCall)
	Emergency      = Indicators(mcpt.EmergencyCall)
	ImminentPeril  = Indicators(mcpt.ImminentPerilCall)
	DualFloor      = Indicators(mcpt.DualFloor)
	TemporaryGroup = Indicators(mcpt.TemporaryGroup)
	MultiTalker    = Indicators(mcpt.MultiTalker)

	// InDistress is either of the indications that raise an alarm.
	InDistress = Emergency | ImminentPeril

	allIndicators = Broadcast | System | Emergency | ImminentPeril | DualFloor | TemporaryGroup | MultiTalker
)

var indicatorNames = []struct {
	bit  Indicators
	name string
}{
	{Broadcast, "broadcast"},
	{System, "system"},
	{Emergency, "emergency"},
	{ImminentPeril, "imminent_peril"},
	{DualFloor, "dual_floor"},
	{TemporaryGroup, "temporary_group"},
	{MultiTalker, "multi_talker"},
}

// IndicatorsOf returns the indications that a message carries.
func IndicatorsOf(m mcpt.Message) Indicators {
	return Indicators(mcpt.Value[mcpt.Indicator](m)) & allIndicators
}

// Has reports whether any of the given indications is set.
func (i Indicators) Has(bits Indicators) bool { return i&bits != 0 }

// Names returns the indications as the API and exports give them; never nil.
func (i Indicators) Names() []string {
	names := []string{}
	for _, known := range indicatorNames {
		if i.Has(known.bit) {
			names = append(names, known.name)
		}
	}
	return names
}

// IndicatorNamed is the inverse of Names for one name.
func IndicatorNamed(name string) (Indicators, bool) {
	for _, known := range indicatorNames {
		if known.name == name {
			return known.bit, true
		}
	}
	return 0, false
}
