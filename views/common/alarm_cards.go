package common

import (
	"slices"
	"strconv"
	"strings"

	"floorwatch/internal/floor"
)

// A card is one alarm, with its copies on the other groups of a regroup. An act on it is one on them all.
type card struct {
	Alarm
	copies []Alarm
}

func (b AlarmBoard) cards() (cards []card) {
	for _, a := range b.Alarms {
		if i := slices.IndexFunc(cards, func(c card) bool { return c.isCopiedBy(a) }); i >= 0 {
			cards[i].copies = append(cards[i].copies, a)
		} else {
			cards = append(cards, card{Alarm: a})
		}
	}
	return cards
}

func (c card) isCopiedBy(a Alarm) bool {
	return c.SameAs(&a.Alarm) && a.Active() == c.Active() && a.Unacknowledged() == c.Unacknowledged()
}

func shownOf(cards []card) []card { return cards[:min(mostAlarms, len(cards))] }

// endedIDs lists the alarms that only wait to be acknowledged, card by card.
func endedIDs(cards []card) (ids []string) {
	for _, c := range shownOf(cards) {
		if !c.Active() {
			ids = append(ids, strconv.FormatInt(c.ID, 10))
		}
	}
	return ids
}

func (c card) groupNames() string {
	names := []string{c.GroupName}
	for _, a := range c.copies {
		names = append(names, a.GroupName)
	}
	return strings.Join(names, " + ")
}

func (c card) outside() bool { return floor.IsOutside(c.Group) }

func (c card) private() bool { return c.Group == floor.PrivateAlarms }

// cancellable is false for an alert, which belongs to its user and not to the call.
func (c card) cancellable() bool { return c.Active() && !c.outside() && c.Kind != floor.AlarmAlert }

func (c card) standingAlert() bool { return c.Active() && !c.outside() && c.Kind == floor.AlarmAlert }

func (c card) labelID() string { return "alarm-" + strconv.FormatInt(c.ID, 10) }
