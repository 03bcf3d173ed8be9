package admin

import (
	"strings"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

var levelTitles = [...]string{floor.LevelNormal: "Talk", floor.LevelPriority: "Priority", floor.LevelEmergency: "Emergency"}

func groupLimit(p auth.Principal) string {
	if !p.Limited() {
		return "All"
	}
	return strings.Join(p.Groups, ", ")
}

func levelLimit(p auth.Principal) string {
	if !p.Has(auth.Dispatcher) {
		return "Cannot talk"
	}
	return levelTitles[p.MaxLevel]
}
