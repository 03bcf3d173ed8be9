package directory

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// headerSearch is how many rows may stand above the header.
const headerSearch = 100

// The headings that are understood, best first, in lower case and without spaces or punctuation.
var (
	idHeadings   = []string{"id", "mcpttid", "userid", "uri", "mcpttuserid", "mcptturi", "sipuri", "sipid", "sipaddress"}
	nameHeadings = []string{"name", "displayname"}
)

// layout is where a file's columns are.
type layout struct {
	separator rune
	// skipped counts the lines before the first entry.
	skipped  int
	headings []string
	id, name int
	// headless is set if the file has no header, and numbered if each row starts with # as a matter of course.
	headless, numbered bool
}

var errNoHeader = errors.New("the row is not a header")

// findLayout looks for the header, which also tells the separator. It returns the text below it, and perhaps a note.
func findLayout(text string) (found layout, body, note string, err error) {
	lines := strings.SplitN(text, "\n", headerSearch+2)
	lines = lines[:min(len(lines), headerSearch+1)]
	below := func(skipped int) string {
		return text[min(len(text), len(strings.Join(lines[:skipped], "\n"))+min(skipped, 1)):]
	}
	separators, start := []rune{',', ';', '\t', '|'}, 0
	if declared, found := declaredSeparator(lines[0]); found {
		separators, start = []rune{declared}, 1
	}
	var onlyNamed []layout
	for at := start; at < len(lines); at++ {
		if len(lines[at]) > maxRowBytes {
			return found, "", "", problem("row %d: %v", at+1, errLongRow)
		}
		for _, separator := range separators {
			cells := splitLine(lines[at], separator)
			found = layout{separator: separator, skipped: at + 1, headings: cells, name: findHeading(cells, nameHeadings)}
			if found.name >= 0 && findHeading(cells, idHeadings) >= 0 {
				if err = found.check(); err == nil {
					note, err = found.chooseID(below(at + 1))
				}
				return found, below(at + 1), note, err
			}
			if found.name >= 0 && len(cells) > 1 && len(onlyNamed) < 2 {
				onlyNamed = append(onlyNamed, found)
			}
		}
	}
	for _, found := range onlyNamed {
		if err = found.check(); err == nil {
			_, err = found.chooseID(below(found.skipped))
		}
		if !errors.Is(err, errNoHeader) {
			return found, below(found.skipped), "", err
		}
	}
	first := start + slices.IndexFunc(lines[start:], func(line string) bool { return tidy(line) != "" })
	if first < start {
		return found, "", "", problem("the file is empty: it needs a header row, id,name, and a row for each name")
	}
	for _, separator := range separators {
		if cells := splitLine(lines[first], separator); len(cells) == 2 && isURI(unwrap(cells[0])) && !isURI(cells[1]) {
			return layout{separator: separator, skipped: first, headings: []string{"id", "name"}, name: 1, headless: true}, below(first), "", nil
		}
	}
	return found, "", "", problem("no row has the headings \"id\" and \"name\": add them above those two columns (row %d is %.60q)", first+1, lines[first])
}

// declaredSeparator reads the line "sep=;" by which Excel is told the separator.
func declaredSeparator(line string) (rune, bool) {
	rest, found := strings.CutPrefix(strings.ToLower(strings.TrimLeft(line, "\"\ufeff")), "sep=")
	separator, _ := utf8.DecodeRuneInString(rest)
	return separator, found && strings.ContainsRune(",;\t|:^~", separator)
}

func splitLine(line string, separator rune) []string {
	cells, _ := newRows(line, separator).next() // A line that cannot be read is no header.
	for i, cell := range cells {
		if cell != "" {
			cells[i] = tidy(unprotect(cell))
		}
	}
	return cells
}

func findHeading(cells, wanted []string) int {
	for _, heading := range wanted {
		if at := slices.IndexFunc(cells, func(cell string) bool { return len(cell) >= len(heading) && headingKey(cell) == heading }); at >= 0 {
			return at
		}
	}
	return -1
}

func headingKey(heading string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" _-", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, heading)
}

func (l layout) check() error {
	seen := map[string]bool{}
	for _, heading := range l.headings {
		key := headingKey(heading)
		switch {
		case heading == "":
			continue
		case seen[key]:
			return problem("row %d: two columns are headed %.40q: rename or remove one", l.skipped, heading)
		case utf8.RuneCountInString(heading) > maxNameLength || !legible(heading):
			return problem("row %d: the heading %.40q is longer than %d characters or holds a control character", l.skipped, heading, maxNameLength)
		case len(seen) == 2+maxColumns:
			return problem("row %d: there are more than %d columns besides id and name", l.skipped, maxColumns)
		}
		seen[key] = true
	}
	return nil
}

func (l layout) isDetail(column int) bool {
	return column != l.id && column != l.name && column < len(l.headings) && l.headings[column] != ""
}

// detailHeading is a further column's heading. A second "id" would keep the export from being read again.
func (l layout) detailHeading(column int) string {
	heading := l.headings[column]
	if headingKey(heading) == "id" {
		for heading = "Other " + heading; findHeading(l.headings, []string{headingKey(heading)}) >= 0; {
			heading = "Other " + heading
		}
	}
	return heading
}

func isURI(text string) bool {
	return strings.ContainsAny(text, "@:") && !strings.Contains(text, " ")
}
