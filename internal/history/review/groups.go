package review

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	// mostNameParts is how many pieces a name with commas can have been split into.
	mostNameParts = 5
	groupsOffered = 8
)

// UnknownGroupError is returned for a text that is neither the ID nor the name of a group.
type UnknownGroupError struct {
	Typed string
	Known []Group
}

func (e UnknownGroupError) Error() string {
	words := fmt.Sprintf("history has no group with the id or name %.64q", e.Typed)
	if len(e.Known) > 0 {
		words += ": it has " + offer(e.Known)
	}
	return words
}

func offer(groups []Group) string {
	var list []string
	for _, g := range groups[:min(len(groups), groupsOffered)] {
		if g.Capture != "" {
			g.Name += ", from " + g.Capture
		}
		list = append(list, strings.TrimSuffix(fmt.Sprintf("%s (%s)", g.ID, g.Name), " ("+g.ID+")"))
	}
	if more := len(groups) - len(list); more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(list, ", "), more)
	}
	return strings.Join(list, ", ")
}

func groupKey(text string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(norm.NFC.String(cases.Fold().String(text)), ",", " ")), " ")
}

// ResolveGroups turns IDs and display names into IDs. Its errors tell of the known groups, so those must be
// only the ones that the asker may see.
func ResolveGroups(typed []string, known []Group) ([]string, error) {
	byID, byKey := IndexGroups(known), map[string][]Group{}
	for _, g := range known {
		for _, key := range slices.Compact([]string{groupKey(g.ID), groupKey(g.Name)}) {
			byKey[key] = append(byKey[key], g)
		}
	}
	var ids []string
	for len(typed) > 0 {
		parts, found := 1, []Group{byID[strings.TrimSpace(typed[0])]}
		if found[0].ID == "" {
			for parts = min(len(typed), mostNameParts); ; parts-- {
				if found = byKey[groupKey(strings.Join(typed[:parts], ","))]; found != nil || parts == 1 {
					break
				}
			}
		}
		switch {
		case len(found) == 0:
			return nil, UnknownGroupError{typed[0], known}
		case len(found) > 1:
			return nil, fmt.Errorf("%.64q could be several groups: give the id of %s", strings.Join(typed[:parts], ","), offer(found))
		case !slices.Contains(ids, found[0].ID):
			ids = append(ids, found[0].ID)
		}
		typed = typed[parts:]
	}
	return ids, nil
}
