package directory

import (
	"bytes"
	"encoding/csv"
	"regexp"
	"unicode/utf8"
)

// formulaLike also matches what protect makes, so that unprotect is its exact inverse.
var formulaLike = regexp.MustCompile(`^'*[-=+@]`)

// protect keeps a spreadsheet from running a cell as a formula.
func protect(cell string) string {
	if formulaLike.MatchString(cell) {
		return "'" + cell
	}
	return cell
}

func unprotect(cell string) string {
	if len(cell) > 1 && cell[0] == '\'' && formulaLike.MatchString(cell) {
		return cell[1:]
	}
	return cell
}

// CSV returns the table as a file that Read takes back unchanged.
func (t Table) CSV() []byte {
	rows := [][]string{append([]string{"id", "name"}, t.Columns...)}
	for _, entry := range t.Entries {
		row := []string{entry.ID, entry.Name}
		for _, heading := range t.Columns {
			row = append(row, entry.Details[heading])
		}
		rows = append(rows, row)
	}
	for _, row := range rows {
		for i, cell := range row {
			row[i] = protect(cell)
		}
	}
	var file bytes.Buffer
	_ = csv.NewWriter(&file).WriteAll(rows) // A buffer cannot fail.
	if utf8.RuneCount(file.Bytes()) == file.Len() {
		return file.Bytes()
	}
	// Without the mark, Excel takes UTF-8 for the local code page.
	return append([]byte("\ufeff"), file.Bytes()...)
}
