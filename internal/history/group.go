package history

import (
	"cmp"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

// Group is a group that history knows, whether or not the console still joins it.
type Group struct {
	ID, Name string
	// Capture is the file that an imported group came from; it is empty for one that was witnessed.
	Capture string
}

// GroupOrder returns a comparison, for one goroutine, that puts the witnessed groups first and
// sorts names as people do: "Fire 2" before "Fire 10".
func GroupOrder() func(a, b Group) int {
	names := collate.New(language.Und, collate.Numeric)
	return func(a, b Group) int {
		return cmp.Or(cmp.Compare(a.Capture, b.Capture), names.CompareString(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	}
}
