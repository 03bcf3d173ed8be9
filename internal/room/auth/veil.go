package auth

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Veil returns the groups that the principal may see, and in place of any others their count.
// That is no group's id, so Covers still tells that they are beyond it.
func (p Principal) Veil(groups []string) []string {
	seen := slices.DeleteFunc(slices.Clone(groups), func(group string) bool { return !p.MaySee(group) })
	switch others := len(groups) - len(seen); others {
	case 0:
		return seen
	case 1:
		return append(seen, "(1 other group)")
	default:
		return append(seen, fmt.Sprintf("(%d other groups)", others))
	}
}

// groupsInRights reads what Rights writes after a label.
var groupsInRights = regexp.MustCompile(`^(.*?: role \w+(?:, up to \w+)?, only )(.*?)((?:, MCPTT ID \S+)?(?:, alias \S+)?)$`)

// VeilRights is Veil for the groups in an entry of the audit trail that gives someone's rights.
func (p Principal) VeilRights(detail string) string {
	parts := groupsInRights.FindStringSubmatch(detail)
	if parts == nil {
		return detail
	}
	return parts[1] + strings.Join(p.Veil(strings.Split(parts[2], " ")), " ") + parts[3]
}
