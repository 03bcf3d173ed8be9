package floor

import "time"

// Protected says what of a group is encrypted at present.
type Protected struct {
	Floor, Media bool
}

// Names lists it as the API does.
func (p Protected) Names() []string {
	names := []string{}
	if p.Floor {
		names = append(names, "floor")
	}
	if p.Media {
		names = append(names, "media")
	}
	return names
}

// KeyStatus is a key that a group sends under, without its secret.
type KeyStatus struct {
	// Kind is CSK or GMK.
	Kind string
	ID   uint32
	// Expires is zero for never.
	Expires time.Time
}
