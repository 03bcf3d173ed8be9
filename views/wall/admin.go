package wall

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"floorwatch/internal/room/wall"
	"floorwatch/views/common"
)

// sightingLife is how long a display counts as showing: it calls in twice as often.
const sightingLife = 70 * time.Second

// WallsAdmin is the page of displays and layouts.
type WallsAdmin struct {
	Layouts  []wall.Layout
	Displays []PairedDisplay
	Groups   []common.GroupChoice
	// StartAddress is what a display is told to open.
	StartAddress  string
	Pairing       PairingForm
	Done, Problem string
	Zone          *time.Location
}

// PairingForm is what an admin typed to approve a display.
type PairingForm struct {
	Code, Name string
	Layout     int64
}

// Sighting is when and where a display last called in.
type Sighting struct {
	At   time.Time
	From string
}

// PairedDisplay is a row in the list of displays.
type PairedDisplay struct {
	wall.Display
	Sighting
}

// LayoutForm is the state of the page that adds or changes a layout.
type LayoutForm struct {
	wall.Layout
	Choices []common.GroupChoice
	Problem string
}

var wallsDone = map[string]string{
	"paired":   "The display is paired. It shows its wall within a few seconds.",
	"assigned": "The display has its new layout.",
	"revoked":  "The display is revoked, and shows a new pairing code.",
	"saved":    "The layout is saved, and shows on its walls now.",
	"removed":  "The layout is removed. Its displays show all groups.",
}

func (s Sighting) fresh() bool { return !s.At.IsZero() && time.Since(s.At) < sightingLife }

func displayPath(d PairedDisplay) string {
	return "admin/walls/displays/" + strconv.FormatInt(d.Token.ID, 10)
}

func layoutPath(l wall.Layout) string {
	if l.ID == 0 {
		return "admin/walls/layouts"
	}
	return "admin/walls/layouts/" + strconv.FormatInt(l.ID, 10)
}

func (f LayoutForm) title() string {
	if f.ID == 0 {
		return "New layout"
	}
	return "Edit layout"
}

func choiceNamed(choices []common.GroupChoice, id string) common.GroupChoice {
	if i := slices.IndexFunc(choices, func(c common.GroupChoice) bool { return c.ID == id }); i >= 0 {
		return choices[i]
	}
	return common.GroupChoice{ID: id, Name: id + " (not joined)"}
}

// groupsOf names a layout's first groups.
func (a WallsAdmin) groupsOf(l wall.Layout) string {
	const most = 6
	var names []string
	for _, id := range l.Groups[:min(len(l.Groups), most)] {
		names = append(names, choiceNamed(a.Groups, id).Name)
	}
	if len(l.Groups) > most {
		return strings.Join(names, ", ") + " and " + strconv.Itoa(len(l.Groups)-most) + " more"
	}
	return strings.Join(names, ", ")
}
