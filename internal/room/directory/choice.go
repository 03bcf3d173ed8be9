package directory

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// sampleRows is how many rows are looked at to choose the column of IDs.
const sampleRows = 200

// likeness is how much a value, or most of a column's, looks like an MCPTT ID.
type likeness int

const (
	unlike likeness = iota
	// likeAddress could as well be a mail address or a login.
	likeAddress
	likeSIP
)

func likenessOf(cell string) likeness {
	id := unwrap(tidy(strings.TrimPrefix(cell, "#")))
	scheme, _, _ := strings.Cut(strings.ToLower(id), ":")
	switch {
	case !strings.Contains(id, "@") || strings.Contains(id, " "):
		return unlike
	case (scheme == "sip" || scheme == "sips") && !strings.Contains(strings.ToLower(cell), "mailto:"):
		return likeSIP
	}
	return likeAddress
}

// firstRows is the values of the first rows, by column.
type firstRows struct {
	rows    int
	columns map[int][]string
}

func (l layout) sample(body string) firstRows {
	s, rows := firstRows{columns: map[int][]string{}}, newRows(body, l.separator)
	for s.rows < sampleRows {
		cells, err := rows.next()
		if err != nil {
			break
		}
		if l.name >= len(cells) || strings.TrimSpace(cells[l.name]) == "" {
			continue
		}
		s.rows++
		for column, cell := range cells[:min(len(cells), len(l.headings))] {
			if cell != "" && (column == 0 || l.headings[column] != "") {
				s.columns[column] = append(s.columns[column], strings.Clone(cell))
			}
		}
	}
	return s
}

func (s firstRows) likeness(column int) likeness {
	var counts [likeSIP + 1]int
	for _, cell := range s.columns[column] {
		counts[likenessOf(cell)]++
	}
	switch {
	case 2*counts[likeSIP] > s.rows:
		return likeSIP
	case 2*(counts[likeSIP]+counts[likeAddress]) > s.rows:
		return likeAddress
	}
	return unlike
}

// namesUsers reports whether a column that is not headed as an ID holds one for each row, as one of groups would not.
func (l layout) namesUsers(s firstRows, column int) bool {
	values := slices.Sorted(slices.Values(s.columns[column]))
	return column != l.name && s.likeness(column) == likeSIP && !strings.Contains(headingKey(l.headings[column]), "group") &&
		10*len(slices.Compact(values)) >= 9*len(values)
}

// chooseID settles the column of IDs: among those headed as one, the likeliest by its values. A row number
// or an asset number is often headed "ID" too. It returns a note if there was a choice to make.
func (l *layout) chooseID(body string) (note string, err error) {
	s := l.sample(body)
	l.numbered = !slices.ContainsFunc(s.columns[0], func(cell string) bool { return !strings.HasPrefix(cell, "#") })
	var headed, others []int
	for column, heading := range l.headings {
		if heading != "" && slices.Contains(idHeadings, headingKey(heading)) {
			headed = append(headed, column)
		} else if heading != "" && l.namesUsers(s, column) {
			others = append(others, column)
		}
	}
	rank := func(column int) int {
		// The console's own export starts so. Otherwise the heading that says more goes first.
		if key := headingKey(l.headings[column]); key == "mcpttid" && s.likeness(column) > unlike && (l.headings[0] != "id" || l.name != 1) {
			return -1
		}
		return slices.Index(idHeadings, headingKey(l.headings[column]))
	}
	slices.SortFunc(headed, func(a, b int) int { return cmp.Or(cmp.Compare(s.likeness(b), s.likeness(a)), rank(a)-rank(b)) })
	switch {
	case len(headed) > 0 && (len(others) == 0 || s.likeness(headed[0]) > unlike):
		l.id, headed = headed[0], headed[1:]
	case len(others) == 1:
		l.id = others[0]
	case len(others) > 1:
		return "", problem("row %d: the columns %q and %q could both hold the IDs: head the right one \"MCPTT ID\"", l.skipped, l.headings[others[0]], l.headings[others[1]])
	default:
		return "", errNoHeader
	}
	if len(headed) == 0 {
		return "", nil
	}
	return fmt.Sprintf("The IDs were taken from %q, not from %q. If that is wrong, remove the column that is not wanted.", l.headings[l.id], l.headings[headed[0]]), nil
}
