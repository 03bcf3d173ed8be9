// Package directory gives user IDs and functional aliases display names, and reads and writes them as CSV. It
// must hold no SQL, and never guess a name.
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
	e := Entry{ID: tidy(id), Name: norm.NFC.String(tidy(name))}
	if strings.HasPrefix(e.ID, "<") && strings.HasSuffix(e.ID, ">") {
		e.ID = tidy(strings.Trim(e.ID, "<>"))
	}
	switch {
	case Key(e.ID) == "":
		return e, problem("the id is empty")
	case len(e.ID) > maxIDBytes:
		return e, problem("the id is longer than %d bytes", maxIDBytes)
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
