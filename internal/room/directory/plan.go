package directory

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Plan is what importing a file would do. An import never removes a name.
type Plan struct {
	Added     []Entry
	Changed   []Change
	Unchanged int
	// NewColumns are the file's headings that the directory does not have yet.
	NewColumns []string
}

// Change is an entry before and after.
type Change struct {
	Old, New Entry
}

// Difference says in words what the entry had before.
func (c Change) Difference() string {
	var parts []string
	if c.Old.Name != c.New.Name {
		parts = append(parts, "was "+c.Old.Name)
	}
	both := map[string]string{}
	maps.Copy(both, c.Old.Details)
	maps.Copy(both, c.New.Details)
	for _, heading := range slices.Sorted(maps.Keys(both)) {
		if before, after := c.Old.Details[heading], c.New.Details[heading]; before != after {
			parts = append(parts, fmt.Sprintf("%s: %.40q becomes %.40q", heading, before, after))
		}
	}
	return strings.Join(parts, "; ")
}

// Summary counts the plan's entries.
func (p Plan) Summary() string {
	return fmt.Sprintf("%d added, %d changed, %d unchanged", len(p.Added), len(p.Changed), p.Unchanged)
}

// Merge plans the import of a file into the table. Columns that the file lacks keep their values.
func (t Table) Merge(file Table) (Plan, error) {
	var plan Plan
	ownHeading := map[string]string{}
	for _, heading := range file.Columns {
		at := slices.IndexFunc(t.Columns, func(own string) bool { return headingKey(own) == headingKey(heading) })
		if at < 0 {
			plan.NewColumns, ownHeading[heading] = append(plan.NewColumns, heading), heading
		} else {
			ownHeading[heading] = t.Columns[at]
		}
	}
	present := make(map[string]Entry, len(t.Entries))
	for _, entry := range t.Entries {
		present[Key(entry.ID)] = entry
	}
	for _, entry := range file.Entries {
		old, exists := present[Key(entry.ID)]
		merged := Entry{ID: entry.ID, Name: entry.Name, Details: map[string]string{}}
		maps.Copy(merged.Details, old.Details)
		for heading, own := range ownHeading {
			if merged.Details[own] = entry.Details[heading]; merged.Details[own] == "" {
				delete(merged.Details, own)
			}
		}
		if maps.Equal(merged.Details, entry.Details) {
			merged.Details = entry.Details // One copy halves what a large file takes.
		}
		switch {
		case !exists:
			plan.Added = append(plan.Added, merged)
		case merged.Name == old.Name && maps.Equal(merged.Details, old.Details):
			plan.Unchanged++
		default:
			plan.Changed = append(plan.Changed, Change{old, merged})
		}
	}
	if total := len(t.Entries) + len(plan.Added); total > MaxEntries {
		return Plan{}, problem("this would make %d names, and a directory holds at most %d", total, MaxEntries)
	}
	if total := len(t.Columns) + len(plan.NewColumns); total > maxColumns {
		return Plan{}, problem("this would make %d further columns, and a directory holds at most %d", total, maxColumns)
	}
	return plan, nil
}
