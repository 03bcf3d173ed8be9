package floor

import "strings"

// Part is the console's part in the denial or revocation of someone who is not one of its dispatchers.
// It ends the event's detail, and is stored, so none is ever changed.
type Part string

// The parts.
const (
	Overheard Part = " (heard by this console)"
	Relayed   Part = " (relayed by this console)"
	Decided   Part = " (decided by this console)"
)

// OfAnother reports whether a refusal befell someone other than the console's dispatchers.
func (e Event) OfAnother() bool {
	for _, part := range []Part{Overheard, Relayed, Decided} {
		if strings.HasSuffix(e.Detail, string(part)) {
			return true
		}
	}
	return false
}
