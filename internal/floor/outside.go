package floor

import "strings"

const outsidePrefix = "Outside: "

// Outside stands for the group of an alarm that belongs to none of the console's. No group's ID has that form.
func Outside(where string) string { return outsidePrefix + where }

// IsOutside reports whether an alarm's group is from Outside.
func IsOutside(group string) bool { return strings.HasPrefix(group, outsidePrefix) }
