package directory

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxProblems is how many faulty rows are listed.
const maxProblems = 20

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// File is what was read from CSV or a workbook.
type File struct {
	Table
	// Notes are what its author should check, though they do not stop the import.
	Notes []string
	// IDColumn and NameColumn are the headings that were chosen, or empty in a file with none. Sheet is a workbook's.
	IDColumn, NameColumn, Sheet string
}

// Choice says where the IDs and the names were found.
func (f File) Choice() string {
	words := "IDs are from the first column, and names from the second"
	if f.IDColumn != "" {
		words = fmt.Sprintf("IDs are from the column %q, and names from %q", f.IDColumn, f.NameColumn)
	}
	if f.Sheet != "" {
		words += fmt.Sprintf(", on the sheet %.40q", f.Sheet)
	}
	return words + "."
}

// Read reads a whole file, or returns Problems. The encoding may be empty: it is then found from the file.
func Read(data []byte, encoding string) (File, error) {
	if len(data) > MaxFileBytes {
		return File{}, problem("the file is larger than the limit of %d MiB", MaxFileBytes>>20)
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return readWorkbook(data)
	}
	text, assumed, err := decode(data, encoding)
	if err != nil {
		return File{}, err
	}
	// DOS programs end a file with Ctrl-Z.
	columns, body, chosen, err := findLayout(lineEnds.Replace(strings.TrimRight(text, "\x1a\x00")))
	if err != nil {
		return File{}, err
	}
	return readBody(columns, body, assumed, chosen)
}

func readBody(columns layout, body string, notes ...string) (File, error) {
	r := reading{layout: columns, seen: map[string]sighting{}, kept: map[int]string{}}
	r.Notes = slices.DeleteFunc(notes, func(note string) bool { return note == "" })
	if !columns.headless {
		r.IDColumn, r.NameColumn = columns.headings[columns.id], columns.headings[columns.name]
	}
	for column := range columns.headings {
		if columns.isDetail(column) {
			r.kept[column] = columns.detailHeading(column)
			r.Columns = append(r.Columns, r.kept[column])
		}
	}
	r.readRows(body)
	return r.result()
}

type reading struct {
	layout
	File
	seen            map[string]sighting
	problems        Problems
	faulty          int
	notURIs, struck []int
	// kept has the further columns' headings.
	kept                map[int]string
	filled, detailCount int
}

type sighting struct {
	row   int
	entry Entry
}

// readRows numbers rows as a spreadsheet does: a cell with line breaks in it is still one row.
func (r *reading) readRows(text string) {
	// Stray quotes within a cell are harmless, but an unclosed one would swallow the rows after it.
	// Only a strict reader tells the two apart.
	lenient, strict := newRows(text, r.separator), newRows(text, r.separator)
	strict.LazyQuotes = false
	for breaks, row := 0, r.skipped; ; {
		cells, err := lenient.next()
		if errors.Is(err, errLongRow) {
			r.refuse(row+1, err)
		}
		if err != nil {
			return
		}
		line, _ := lenient.FieldPos(0)
		row = r.skipped + line - breaks
		breaks += strings.Count(strings.Join(cells, ""), "\n")
		if _, err := strict.next(); errors.Is(err, csv.ErrQuote) || strict.InputOffset() != lenient.InputOffset() {
			r.refuse(row, errors.New(`a cell starts with a quotation mark (") but does not end with one; inside such a cell, write it twice`))
			return
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return strings.TrimSpace(cell) != "" }) {
			continue
		}
		if err := r.add(row, cells); err != nil {
			r.refuse(row, err)
		}
		if err := r.overLimit(); err != nil {
			r.problems = append(r.problems, fmt.Sprintf("row %d: %v", row, err))
			return
		}
	}
}

func (r *reading) overLimit() error {
	switch r.filled++; {
	case len(r.Entries) > MaxEntries:
		return fmt.Errorf("a directory holds at most %d names", MaxEntries)
	case r.detailCount > maxDetails:
		return fmt.Errorf("a file holds at most %d cells besides ids and names: remove some columns", maxDetails)
	case r.filled > maxRows:
		return fmt.Errorf("a file holds at most %d rows", maxRows)
	}
	return nil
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
	struck := func(cell string) bool { return strings.HasPrefix(tidy(cell), "#") && !formulaError(cell) }
	if struck(cell(r.id)) || struck(cell(0)) && !r.numbered {
		r.struck = append(r.struck, row)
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
	r.Entries, r.detailCount = append(r.Entries, entry), r.detailCount+len(entry.Details)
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
			details[r.kept[column]] = cell
		}
	}
	return details, nil
}

func (r *reading) result() (File, error) {
	if more := r.faulty - maxProblems; more > 0 {
		r.problems = append(r.problems, fmt.Sprintf("and %d more rows", more))
	}
	if len(r.problems) > 0 {
		return File{}, r.problems
	}
	if len(r.struck) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("Rows that start with # were skipped (%d, the first is row %d).", len(r.struck), r.struck[0]))
	}
	if len(r.notURIs) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("Some ids are not URIs such as sip:engine7@example.org (%d, the first in row %d). "+
			"They name a talker only if the network sends exactly that text.", len(r.notURIs), r.notURIs[0]))
	}
	return r.File, nil
}
