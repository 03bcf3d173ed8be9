package desk

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/units"
	"floorwatch/views/common"
)

// UnitList is what a search of the units found.
type UnitList struct {
	Query units.Query
	// Units are the first of those found.
	Units []units.Unit
	Found int
	// Groups are the viewer's, and Unlisted says of some why their affiliates are not known.
	Groups   []floor.Picture
	Unlisted map[string]string
	MayAct   bool
	// CannotLocate says why there is no use in asking for positions, or is empty.
	CannotLocate string
	Base, MapURL string
}

var sourceWords = map[units.Source]string{units.Talking: "while talking", units.Alert: "from an alert", units.Reported: "from a report"}

func (l UnitList) count() string {
	switch {
	case l.Found > len(l.Units):
		return fmt.Sprintf("First %d of %d units", len(l.Units), l.Found)
	case l.Found == 1:
		return "1 unit"
	}
	return fmt.Sprintf("%d units", l.Found)
}

// gap is a reason why affiliates are not known, with the groups that it holds for.
type gap struct {
	why    string
	groups []string
}

func (l UnitList) gaps() (gaps []gap) {
	for _, g := range l.Groups {
		why := l.Unlisted[g.Group]
		if why == "" || l.Query.Group != "" && l.Query.Group != g.Group {
			continue
		}
		if i := slices.IndexFunc(gaps, func(known gap) bool { return known.why == why }); i >= 0 {
			gaps[i].groups = append(gaps[i].groups, g.Name)
		} else {
			gaps = append(gaps, gap{why, []string{g.Name}})
		}
	}
	return gaps
}

func (g gap) subject() string {
	if len(g.groups) == 1 {
		return g.groups[0]
	}
	return fmt.Sprintf("%d groups", len(g.groups))
}

// membership tells the groups that the server confirms from those where the unit was only heard, or once listed.
func (l UnitList) membership(u units.Unit) string {
	var confirmed, others, words []string
	for _, g := range l.Groups {
		if slices.Contains(u.Affiliated, g.Group) {
			confirmed = append(confirmed, g.Name)
		} else if slices.Contains(u.Groups, g.Group) {
			others = append(others, g.Name)
		}
	}
	if confirmed != nil {
		words = append(words, "Affiliated to "+strings.Join(confirmed, ", "))
	}
	if others != nil {
		words = append(words, "Last seen on "+strings.Join(others, ", "))
	}
	if words == nil {
		return "Groups unknown"
	}
	return strings.Join(words, " · ")
}

func (l UnitList) historyOf(u units.Unit) templ.SafeURL {
	return common.Page{Base: l.Base}.URL("history?" + url.Values{"user": {u.UserID}}.Encode())
}

// locateAttributes make a button ask for these units, or grey it out with the reason.
func (l UnitList) locateAttributes(whom ...units.Unit) templ.OrderedAttributes {
	var ids []string
	for _, u := range whom {
		if u.Reachable && units.Askable(u.UserID) {
			ids = append(ids, u.UserID)
		}
	}
	why := l.CannotLocate
	if why == "" && ids == nil {
		why = "it needs the whole ID of a unit in one of your groups"
	}
	if why != "" {
		return templ.OrderedAttributes{{Key: "data-locate", Value: ""}, {Key: "aria-disabled", Value: "true"}, {Key: "title", Value: "Locating is not possible: " + why}}
	}
	return templ.OrderedAttributes{{Key: "data-locate", Value: strings.Join(ids, " ")}, {Key: "title", Value: "Ask the network for a new position"}}
}
