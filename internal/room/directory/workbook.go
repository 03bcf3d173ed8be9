package directory

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

// A workbook (ECMA-376) is read as a stream, within these limits. Spreadsheet libraries build its styles and
// strings in memory, where a file of a few kilobytes can take gigabytes, and pass over a sheet that is cut short.
const (
	maxUnpacked   = 48 << 20
	maxElements   = 2_000_000
	maxTagBytes   = 256 << 10
	maxAttributes = 200
	maxDepth      = 64
	maxStrings    = maxDetails + 2*MaxEntries
	maxSheets     = 1000
)

const saveAsCSV = `in the spreadsheet, save the names as "CSV UTF-8"`

var errWorkbookTooLarge = problem("the workbook holds too much once it is unpacked: %s", saveAsCSV)

type workbook struct {
	parts map[string]*zip.File
	// unpacked, elements and text count what has been read, over all parts.
	unpacked, elements, text int

	sheets  []sheet
	strings []string
	formats []format
	// from1904 is set if days are counted from 1904, as on old Macs.
	from1904 bool
}

type sheet struct{ name, part string }

// readWorkbook reads the first visible sheet that has the headings.
func readWorkbook(data []byte) (File, error) {
	w, err := openWorkbook(data)
	if err != nil {
		return File{}, err
	}
	var firstFailure error = problem("the workbook has no visible sheet")
	for i, s := range w.sheets {
		text, err := w.sheetAsCSV(s.part)
		if err != nil {
			return File{}, err
		}
		columns, body, note, err := findLayout(text)
		if err != nil {
			if i == 0 {
				firstFailure = err
			}
			continue
		}
		file, err := readBody(columns, body, note)
		if file.Sheet = s.name; len(w.sheets) > 1 && err == nil {
			file.Notes = append(file.Notes, fmt.Sprintf("Of the workbook's %d sheets, only %.40q was read.", len(w.sheets), s.name))
		}
		return file, err
	}
	return File{}, firstFailure
}

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, problem("this is a workbook or an archive that is damaged or cut short: save it again")
	}
	w := &workbook{parts: map[string]*zip.File{}}
	for _, file := range archive.File {
		w.parts[strings.ToLower(strings.ReplaceAll(file.Name, `\`, "/"))] = file
	}
	_, main, err := w.relations("")
	if err == nil && !strings.HasSuffix(main["officeDocument"], ".xml") {
		err = problem("this is an archive, or a workbook that is not .xlsx: %s", saveAsCSV)
	}
	if err != nil {
		return nil, err
	}
	byID, byKind, err := w.relations(main["officeDocument"])
	if err == nil {
		err = w.readSheetList(main["officeDocument"], byID)
	}
	if part := byKind["sharedStrings"]; err == nil && part != "" {
		err = w.readStrings(part)
	}
	if part := byKind["styles"]; err == nil && part != "" {
		err = w.readFormats(part)
	}
	return w, err
}

// relations returns the parts that a part refers to, by their IDs and by their kinds.
func (w *workbook) relations(of string) (byID, byKind map[string]string, err error) {
	folder, name := path.Split(of)
	list := folder + "_rels/" + name + ".rels"
	if byID, byKind = map[string]string{}, map[string]string{}; w.parts[strings.ToLower(list)] == nil {
		return byID, byKind, nil
	}
	return byID, byKind, w.walk(list, func(e *element) error {
		if e.name != "Relationship" {
			return nil
		}
		if len(byID)+len(byKind) > 2*maxSheets {
			return errWorkbookTooLarge
		}
		target, absolute := strings.CutPrefix(e.attribute("Target"), "/")
		if !absolute {
			target = path.Join(folder, target)
		}
		byID[e.attribute("Id")], byKind[path.Base(e.attribute("Type"))] = target, target
		return nil
	})
}

func (w *workbook) readSheetList(part string, byID map[string]string) error {
	return w.walk(part, func(e *element) error {
		switch {
		case len(w.sheets) > maxSheets:
			return errWorkbookTooLarge
		case e.name == "workbookPr":
			w.from1904 = e.attribute("date1904") == "1" || e.attribute("date1904") == "true"
		case e.name == "sheet" && !strings.Contains(strings.ToLower(e.attribute("state")), "hidden"):
			w.sheets = append(w.sheets, sheet{tidy(e.attribute("name")), byID[e.attribute("id")]})
		}
		return nil
	})
}

func (w *workbook) readStrings(part string) error {
	var text []byte
	return w.walk(part, func(e *element) error {
		if e.isText() {
			text = append(text, e.text...)
		} else if e.name == "si" {
			w.strings, text = append(w.strings, string(text)), text[:0]
		}
		if len(w.strings) > maxStrings {
			return errWorkbookTooLarge
		}
		return nil
	})
}

// element is an XML element that has just ended.
type element struct {
	name, parent string
	attributes   []xml.Attr
	text         []byte
}

func (e *element) attribute(name string) string {
	if i := slices.IndexFunc(e.attributes, func(a xml.Attr) bool { return a.Name.Local == name }); i >= 0 {
		return e.attributes[i].Value
	}
	return ""
}

// isText leaves out the phonetic guides that Japanese text carries.
func (e *element) isText() bool { return e.name == "t" && e.parent != "rPh" }

// walk visits each element of a part as it ends.
func (w *workbook) walk(part string, visit func(*element) error) error {
	damaged := problem("the workbook is damaged (in %.60q): save it again", part)
	if w.parts[strings.ToLower(part)] == nil {
		return damaged
	}
	file, err := w.parts[strings.ToLower(part)].Open()
	if err != nil {
		return damaged
	}
	defer file.Close()
	source := &meter{Reader: file, total: &w.unpacked}
	decoder := xml.NewDecoder(bufio.NewReader(source))
	// Setting a part up costs as much as reading a few hundred elements.
	w.elements += 500
	for open := []element{{}}; ; {
		source.run = 0
		token, err := decoder.RawToken()
		switch {
		case errors.Is(err, io.EOF) && len(open) == 1:
			return nil
		case errors.As(err, new(Problems)), w.elements > maxElements, len(open) > maxDepth:
			return errWorkbookTooLarge
		case err != nil:
			return damaged
		}
		inner := &open[len(open)-1]
		switch token := token.(type) {
		case xml.StartElement:
			if w.elements++; len(token.Attr) > maxAttributes {
				return errWorkbookTooLarge
			}
			open = append(open, element{name: token.Name.Local, parent: inner.name, attributes: token.Attr})
		case xml.CharData:
			if inner.name == "t" || inner.name == "v" {
				inner.text = append(inner.text, token...)
			}
			if w.text += len(token); w.text > 2*MaxFileBytes {
				return errWorkbookTooLarge
			}
		case xml.EndElement:
			if len(open) == 1 || inner.name != token.Name.Local {
				return damaged
			}
			if err := visit(inner); err != nil {
				return err
			}
			open = open[:len(open)-1]
		}
	}
}

// meter stops a reader at maxUnpacked in all, or at maxTagBytes since its run was last set to zero.
type meter struct {
	io.Reader
	total *int
	run   int
}

func (m *meter) Read(p []byte) (int, error) {
	if *m.total > maxUnpacked || m.run > maxTagBytes {
		return 0, errWorkbookTooLarge
	}
	n, err := m.Reader.Read(p)
	*m.total, m.run = *m.total+n, m.run+n
	return n, err
}
