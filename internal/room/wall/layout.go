// Package wall holds what a wall display shows, and how one without a keyboard gets its credential. It must
// draw nothing and hold no SQL.
package wall

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

// The limits on layouts.
const (
	MaxGroups     = 64
	MaxColumns    = 16
	MaxLayouts    = 200
	MaxNameLength = 64
)

// What is journalled of walls.
const (
	EventLayoutSaved   floor.EventKind = "wall_layout_saved"
	EventLayoutRemoved floor.EventKind = "wall_layout_removed"
	EventPaired        floor.EventKind = "wall_paired"
	EventAssigned      floor.EventKind = "wall_assigned"
)

// Layout is what a wall shows.
type Layout struct {
	// ID is 0 for the standard layout, and for one that is not stored yet.
	ID   int64
	Name string
	// Groups are in the order shown. Only the standard layout has none, and shows all.
	Groups []string
	// Columns is 0 where the screen's shape decides.
	Columns int
	// Recent adds the strip of recent talkers.
	Recent bool
	// Map gives half of the screen to the map.
	Map bool
}

// Standard is the layout of a wall that has been given no other.
func Standard() Layout { return Layout{Name: "All groups", Recent: true} }

// Display is a paired screen.
type Display struct {
	Token auth.Principal
	// Layout is 0 for the standard one.
	Layout int64
}

// Validate returns an auth.Refusal if the layout cannot be stored as it is.
func (l Layout) Validate() error {
	switch {
	case strings.TrimSpace(l.Name) == "":
		return auth.Refusal("a layout needs a name")
	case utf8.RuneCountInString(l.Name) > MaxNameLength:
		return auth.Refusal(fmt.Sprintf("a layout's name has at most %d characters", MaxNameLength))
	case !utf8.ValidString(l.Name) || strings.ContainsFunc(l.Name, func(r rune) bool { return !unicode.IsGraphic(r) }):
		return auth.Refusal("a layout's name cannot hold control characters or invisible ones")
	case strings.EqualFold(l.Name, Standard().Name):
		return auth.Refusal("the standard layout is named " + Standard().Name + ": choose another name")
	case len(l.Groups) == 0:
		return auth.Refusal("add at least one group")
	case len(l.Groups) > MaxGroups:
		return auth.Refusal(fmt.Sprintf("a wall shows at most %d groups, and this layout has %d", MaxGroups, len(l.Groups)))
	case l.Columns < 0 || l.Columns > MaxColumns:
		return auth.Refusal(fmt.Sprintf("columns must be automatic, or a number from 1 to %d", MaxColumns))
	}
	for i, group := range l.Groups {
		if slices.Index(l.Groups, group) < i {
			return auth.Refusal(fmt.Sprintf("the group %.64q is in the layout twice", group))
		}
	}
	return nil
}

// Arrange returns those of the available groups that the wall shows, in order, and how many it
// should show but cannot: those that are not available, or in the standard layout do not fit.
func (l Layout) Arrange(available []floor.Picture) (shown []floor.Picture, leftOut int) {
	if len(l.Groups) == 0 {
		shown = available[:min(len(available), MaxGroups)]
		return shown, len(available) - len(shown)
	}
	for _, group := range l.Groups {
		if i := slices.IndexFunc(available, func(p floor.Picture) bool { return p.Group == group }); i >= 0 {
			shown = append(shown, available[i])
		}
	}
	return shown, len(l.Groups) - len(shown)
}

// Within reports whether the principal may see all of the layout's groups.
func (l Layout) Within(p auth.Principal) bool {
	return !slices.ContainsFunc(l.Groups, func(group string) bool { return !p.MaySee(group) })
}

// String describes the layout for the audit trail.
func (l Layout) String() string {
	words := l.Name + ": " + strings.Join(l.Groups, " ")
	if l.Columns > 0 {
		words += fmt.Sprintf(", %d across", l.Columns)
	}
	if l.Recent {
		words += ", with recent talkers"
	}
	if l.Map {
		words += ", with the map"
	}
	return words
}
