package directory

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The size of a sheet in Excel.
const (
	sheetRows    = 1 << 20
	sheetColumns = 1 << 14
)

// format is as much of a number format as changes what a number means.
type format struct {
	date bool
	// digits is the width to which a format such as 0000 pads.
	digits uint8
}

var (
	formatLiterals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|\\.`)
	escapedRune    = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)
	cellText       = strings.NewReplacer(`"`, `""`, "\r\n", " ", "\n", " ", "\r", " ")
)

func (w *workbook) readFormats(part string) error {
	const firstDate, lastDate, longestCode = 14, 22, 255 // ECMA-376 part 1, 18.8.30
	custom := map[uint16]format{}
	return w.walk(part, func(e *element) error {
		id, _ := strconv.ParseUint(cmp.Or(e.attribute("numFmtId"), "0"), 10, 16)
		switch code := e.attribute("formatCode"); {
		case e.name == "numFmt" && len(code) <= longestCode && len(custom) < math.MaxUint8:
			f := format{date: strings.ContainsAny(formatLiterals.ReplaceAllString(code, ""), "dyhDYH")}
			if strings.Trim(code, "0") == "" {
				f.digits = uint8(len(code))
			}
			custom[uint16(id)] = f
		case e.name == "xf" && e.parent == "cellXfs":
			w.formats = append(w.formats, cmp.Or(custom[uint16(id)], format{date: id >= firstDate && id <= lastDate}))
		}
		return nil
	})
}

// sheetAsCSV returns a sheet with a line for each row, so that one reader serves both kinds of file and numbers rows alike.
func (w *workbook) sheetAsCSV(part string) (string, error) {
	var out strings.Builder
	var value, line []byte
	row, column, written, commas := 0, 0, 1, 0
	err := w.walk(part, func(e *element) error {
		switch {
		case e.name == "v" || e.isText():
			value = append(value, e.text...)
		case e.name == "c":
			column = cmp.Or(columnOf(e.attribute("r")), column+1)
			text, ok := w.valueOf(e, string(value))
			if value = value[:0]; !ok || column > sheetColumns || text != "" && column <= commas+min(len(line), 1) {
				return problem("the workbook is damaged (at cell %.10q): save it again", e.attribute("r"))
			}
			if text != "" {
				line = fmt.Appendf(line, `%s"%s"`, strings.Repeat(",", column-1-commas), cellText.Replace(text))
				commas, w.unpacked = column-1, w.unpacked+len(text)+column-commas
			}
		case e.name == "row":
			number, _ := strconv.Atoi(e.attribute("r"))
			if row = max(min(number, sheetRows), row+1); len(line) > 0 {
				out.WriteString(strings.Repeat("\n", row-written))
				out.Write(line)
				written, w.unpacked = row, w.unpacked+row-written+commas
			}
			line, column, commas = line[:0], 0, 0
		}
		if out.Len()+len(line) > MaxFileBytes || w.unpacked > maxUnpacked {
			return errWorkbookTooLarge
		}
		return nil
	})
	return out.String(), err
}

// columnOf reads the letters of a reference such as AB12. It gives 0 if there are none.
func columnOf(reference string) (column int) {
	for _, letter := range reference {
		if letter < 'A' || letter > 'Z' || column > sheetColumns {
			break
		}
		column = 26*column + int(letter-'A') + 1
	}
	return column
}

func (w *workbook) valueOf(cell *element, value string) (_ string, ok bool) {
	switch kind := cell.attribute("t"); {
	case value == "":
		return "", true
	case kind == "s":
		index, err := strconv.Atoi(strings.TrimSpace(value))
		if err != nil || index < 0 || index >= len(w.strings) {
			return "", false
		}
		value = w.strings[index]
	case kind == "b":
		return strings.ToUpper(strconv.FormatBool(value == "1")), true
	case kind == "" || kind == "n":
		var f format
		if style, err := strconv.Atoi(cmp.Or(cell.attribute("s"), "0")); err == nil && style >= 0 && style < len(w.formats) {
			f = w.formats[style]
		}
		return w.number(value, f), true
	}
	if !strings.Contains(value, "_x") {
		return value, true
	}
	return escapedRune.ReplaceAllStringFunc(value, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16)
		return string(rune(code))
	}), true
}

func (w *workbook) number(value string, f format) string {
	const shownDigits, lastDay, daysTo1904 = 15, 2_958_465, 1462
	n, err := strconv.ParseFloat(value, 64)
	switch {
	case err != nil:
		return value
	case f.date && n >= 0 && n <= lastDay:
		day := time.Date(1899, 12, 30, 0, 0, int(math.Round(n*86400)), 0, time.UTC)
		if n < 1 {
			return day.Format(time.TimeOnly)
		}
		if w.from1904 {
			day = day.AddDate(0, 0, daysTo1904)
		}
		return strings.TrimSuffix(day.Format(time.DateTime), " 00:00:00")
	case f.digits > 0:
		return fmt.Sprintf("%0*.0f", int(f.digits), n)
	}
	return strconv.FormatFloat(n, 'g', shownDigits, 64)
}
