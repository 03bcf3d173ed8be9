package directory

import (
	"encoding/csv"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// headerSearch is how many rows may stand above the header.
const headerSearch = 100

// The headings that are understood, best first, in lower case and without spaces or punctuation.
var (
	idHeadings   = []string{"id", "mcpttid", "userid", "uri"}
	nameHeadings = []string{"name", "displayname"}
)

// layout is where a file's columns are.
type layout struct {
	separator rune
	// skipped counts the lines before the first entry.
	skipped  int
	headings []string
	id, name int
}

// findLayout looks for the header, which also tells the separator.
func findLayout(text string) (layout, error) {
	lines := strings.SplitN(text, "\n", headerSearch+2)
	lines = lines[:min(len(lines), headerSearch+1)]
	separators := []rune{',', ';', '\t', '|'}
	if declared, found := declaredSeparator(lines[0]); found {
		separators, lines[0] = []rune{declared}, ""
	}
	for at, line := range lines {
		for _, separator := range separators {
			cells := splitLine(line, separator)
			found := layout{separator, at + 1, cells, findHeading(cells, idHeadings), findHeading(cells, nameHeadings)}
			if found.id >= 0 && found.name >= 0 {
				return found, found.check()
			}
		}
	}
	first := slices.IndexFunc(lines, func(line string) bool { return tidy(line) != "" })
	if first < 0 {
		return layout{}, problem("the file is empty: it needs a header row, id,name, and a row for each name")
	}
	for _, separator := range separators {
		if cells := splitLine(lines[first], separator); len(cells) == 2 && isURI(cells[0]) && !isURI(cells[1]) {
			return layout{separator, first, []string{"id", "name"}, 0, 1}, nil
		}
	}
	return layout{}, problem("no row has the headings \"id\" and \"name\": add them above those two columns (row %d is %.60q)", first+1, lines[first])
}

// declaredSeparator reads the line "sep=;" by which Excel is told the separator.
func declaredSeparator(line string) (rune, bool) {
	rest, found := strings.CutPrefix(strings.ToLower(strings.TrimLeft(line, "\"\ufeff")), "sep=")
	separator, _ := utf8.DecodeRuneInString(rest)
	return separator, found && strings.ContainsRune(",;\t|:^~", separator)
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = separator, -1, true
	// Trimming would take a tab that ends an empty cell for white space.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

func splitLine(line string, separator rune) []string {
	cells, _ := newReader(line, separator).Read() // A line that cannot be read is no header.
	for i, cell := range cells {
		cells[i] = tidy(unprotect(cell))
	}
	return cells
}

func findHeading(cells, wanted []string) int {
	for _, heading := range wanted {
		if at := slices.IndexFunc(cells, func(cell string) bool { return headingKey(cell) == heading }); at >= 0 {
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

func isURI(text string) bool {
	return strings.ContainsAny(text, "@:") && !strings.Contains(text, " ")
}
