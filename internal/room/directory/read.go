package directory

import (
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"strings"
	"unicode/utf8"
)

// maxProblems is how many faulty rows are listed.
const maxProblems = 20

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// File is what was read from a spreadsheet's CSV.
type File struct {
	Table
	// Notes are what its author should check, though they do not stop the import.
	Notes []string
}

// Read reads a whole file, or returns Problems. The encoding may be empty: it is then found from the file.
func Read(data []byte, encoding string) (File, error) {
	if len(data) > MaxFileBytes {
		return File{}, problem("the file is larger than the limit of %d MiB", MaxFileBytes>>20)
	}
	text, note, err := decode(data, encoding)
	if err != nil {
		return File{}, err
	}
	// DOS programs end a file with Ctrl-Z.
	text = lineEnds.Replace(strings.TrimRight(text, "\x1a\x00"))
	columns, err := findLayout(text)
	if err != nil {
		return File{}, err
	}
	r := reading{layout: columns, seen: map[string]sighting{}}
	if note != "" {
		r.Notes = append(r.Notes, note)
	}
	for column, heading := range columns.headings {
		if columns.isDetail(column) {
			r.Columns = append(r.Columns, heading)
		}
	}
	for range columns.skipped {
		_, text, _ = strings.Cut(text, "\n")
	}
	r.readRows(text)
	return r.result()
}

type reading struct {
	layout
	File
	seen     map[string]sighting
	problems Problems
	faulty   int
	notURIs  []int
}

type sighting struct {
	row   int
	entry Entry
}

// readRows numbers rows as a spreadsheet does: a cell with line breaks in it is still one row.
func (r *reading) readRows(text string) {
	// Stray quotes within a cell are harmless, but an unclosed one would swallow the rows after it.
	// Only a strict reader tells the two apart.
	lenient, strict := newReader(text, r.separator), newReader(text, r.separator)
	strict.LazyQuotes = false
	for breaks := 0; ; {
		cells, err := lenient.Read()
		if err != nil {
			return
		}
		line, _ := lenient.FieldPos(0)
		row := r.skipped + line - breaks
		breaks += strings.Count(strings.Join(cells, ""), "\n")
		if _, err := strict.Read(); errors.Is(err, csv.ErrQuote) || strict.InputOffset() != lenient.InputOffset() {
			r.refuse(row, errors.New(`a cell starts with a quotation mark (") but does not end with one; inside such a cell, write it twice`))
			return
		}
		if err := r.add(row, cells); err != nil {
			r.refuse(row, err)
		}
		if len(r.Entries) > MaxEntries {
			r.refuse(row, fmt.Errorf("a directory holds at most %d names", MaxEntries))
			return
		}
	}
}

func (r *reading) refuse(row int, err error) {
	if r.faulty++; r.faulty <= maxProblems {
		r.problems = append(r.problems, fmt.Sprintf("row %d: %v", row, err))
	}
}

func (r *reading) add(row int, cells []string) error {
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(unprotect(cell))
	}
	cell := func(column int) string {
		if column < len(cells) {
			return cells[column]
		}
		return ""
	}
	repeatsHeader := strings.EqualFold(tidy(cell(r.id)), r.headings[r.id]) && strings.EqualFold(tidy(cell(r.name)), r.headings[r.name])
	if tidy(strings.Join(cells, "")) == "" || repeatsHeader {
		return nil
	}
	entry, err := NewEntry(cell(r.id), cell(r.name))
	if err != nil {
		return err
	}
	if entry.Details, err = r.details(cells); err != nil {
		return err
	}
	if first, repeated := r.seen[Key(entry.ID)]; repeated {
		if first.entry.Name == entry.Name && maps.Equal(first.entry.Details, entry.Details) {
			return nil
		}
		return fmt.Errorf("%q is also in row %d, with another name or other details: keep one of the two", entry.ID, first.row)
	}
	r.seen[Key(entry.ID)] = sighting{row, entry}
	r.Entries = append(r.Entries, entry)
	if !isURI(entry.ID) {
		r.notURIs = append(r.notURIs, row)
	}
	return nil
}

func (r *reading) details(cells []string) (map[string]string, error) {
	details := map[string]string{}
	for column, cell := range cells {
		switch {
		case cell == "" || column == r.id || column == r.name:
		case column >= len(r.headings):
			return nil, fmt.Errorf("%.40q is in a column with no heading: if it is part of the cell before, put that in quotation marks", cell)
		case !r.isDetail(column):
			// Some programs save their row numbers under no heading.
			if column > 0 || strings.Trim(cell, "0123456789") != "" {
				return nil, fmt.Errorf("%.40q is in a column with no heading", cell)
			}
		case utf8.RuneCountInString(cell) > maxDetailLength || !legible(tidy(cell)):
			return nil, fmt.Errorf("%q is longer than %d characters or holds a control character", r.headings[column], maxDetailLength)
		default:
			details[r.headings[column]] = cell
		}
	}
	return details, nil
}

func (r *reading) result() (File, error) {
	if more := r.faulty - len(r.problems); more > 0 {
		r.problems = append(r.problems, fmt.Sprintf("and %d more rows", more))
	}
	if r.faulty > 0 {
		return File{}, r.problems
	}
	if len(r.notURIs) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("Some ids are not URIs such as sip:engine7@example.org (%d, the first in row %d). "+
			"They name a talker only if the network sends exactly that text.", len(r.notURIs), r.notURIs[0]))
	}
	return r.File, nil
}
