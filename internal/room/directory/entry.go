// Package directory gives user IDs and functional aliases display names, and reads them from CSV or a workbook.
// It must hold no SQL, and never guess a name.
package directory

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"floorwatch/internal/floor"
)

// The limits of a directory and of a file.
const (
	MaxEntries   = 50_000
	maxColumns   = 30
	MaxFileBytes = 8 << 20

	// maxIDBytes is what the one-byte length of a floor control field can carry.
	maxIDBytes      = 255
	maxNameLength   = 100
	maxDetailLength = 1000
	// maxDetails is for a whole file. Each takes up to 80 bytes of memory, however short it is.
	maxDetails = 400_000
	// maxRows counts repeated, faulty and skipped rows too, but not empty ones.
	maxRows = 4 * MaxEntries
)

// What is journalled of the directory.
const (
	EventNameSet     floor.EventKind = "name_set"
	EventNameRemoved floor.EventKind = "name_removed"
	EventImported    floor.EventKind = "names_imported"
)

// Problems is an error that lists what is wrong with a file or an entry, in words meant for its author.
type Problems []string //nolint:errname // Pages hold it as a plain list too.

func (p Problems) Error() string { return strings.Join(p, "\n") }

func problem(format string, args ...any) Problems { return Problems{fmt.Sprintf(format, args...)} }

// Entry names one user ID or functional alias.
type Entry struct {
	ID, Name string
	// Details are the further columns that are not empty, by heading. The console keeps them for the export.
	Details map[string]string
}

// isAlias reports whether a column headed kind or type says that the ID is no user's.
func (e Entry) isAlias() bool {
	for heading, value := range e.Details {
		if heading = headingKey(heading); heading == "kind" || heading == "type" {
			if value = headingKey(value); value == "alias" || value == "functionalalias" {
				return true
			}
		}
	}
	return false
}

// Table is a directory, or a file to be merged into one.
type Table struct {
	// Columns are the headings other than id and name.
	Columns []string
	Entries []Entry
}

// Key returns the form in which IDs are compared. As in RFC 3261 19.1.4, the letter case of the user
// part matters and that of the scheme and host does not. People often leave "sip:" out, so it is optional.
func Key(id string) string {
	if len(id) >= 4 && strings.EqualFold(id[:4], "sip:") {
		id = id[4:]
	}
	if at := strings.LastIndexByte(id, '@'); at >= 0 {
		return id[:at] + strings.ToLower(id[at:])
	}
	return id
}

// NewEntry tidies what was typed, or returns Problems.
func NewEntry(id, name string) (Entry, error) {
	e := Entry{ID: unwrap(tidy(id)), Name: norm.NFC.String(tidy(name))}
	switch {
	case Key(e.ID) == "":
		return e, problem("the id is empty")
	case len(e.ID) > maxIDBytes:
		return e, problem("the id is longer than %d bytes", maxIDBytes)
	case formulaError(e.ID) || formulaError(e.Name):
		return e, problem("%q, %.100q holds the error of a formula", e.ID, e.Name)
	case strings.HasPrefix(e.ID, "#"):
		return e, problem("%q starts with #, which marks a row to be skipped", e.ID)
	case severalIDs(e.ID):
		return e, problem("%q is several ids: give each a row of its own", e.ID)
	case e.Name == "":
		return e, problem("%q has no name", e.ID)
	case utf8.RuneCountInString(e.Name) > maxNameLength:
		return e, problem("the name of %q is longer than %d characters", e.ID, maxNameLength)
	case !legible(e.ID) || !legible(e.Name):
		return e, problem("%q, %q holds a control character, or one that was lost when the text was converted", e.ID, e.Name)
	}
	return e, nil
}

// tidy drops the invisible marks that pasting brings, and makes each run of white space one space.
func tidy(text string) string {
	text = strings.Map(func(r rune) rune {
		if r == '\u200b' || r == '\ufeff' || r == '\u00ad' || unicode.Is(unicode.Bidi_Control, r) {
			return -1
		}
		return r
	}, text)
	return strings.Join(strings.Fields(text), " ")
}

func legible(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) })
}
