package alarm

import "floorwatch/internal/floor"

// SeenBy reports whether the alarm is for someone with these rights. One outside the groups is for everyone,
// since a room may have nobody whose rights are not limited.
func (a Alarm) SeenBy(maySee func(group string) bool) bool {
	return floor.IsOutside(a.Group) || maySee(a.Group)
}
