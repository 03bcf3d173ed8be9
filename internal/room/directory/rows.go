package directory

import (
	"encoding/csv"
	"fmt"
	"io"
	"strings"
)

// maxRowBytes is twice the longest row that can be valid. A reader needs some 80 bytes for each cell, even an empty one.
const maxRowBytes = 256 << 10

var errLongRow = fmt.Errorf("it is longer than %d KiB: remove its empty columns, or close a quotation mark (\") that was left open", maxRowBytes>>10)

// rows reads CSV, and gives up on a row that is too long before that can fill the memory.
type rows struct {
	*csv.Reader
	text      string
	allowance int
}

func newRows(text string, separator rune) *rows {
	r := &rows{text: text}
	r.Reader = csv.NewReader(rationed{r})
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.ReuseRecord = separator, -1, true, true
	// Trimming would take a tab that ends an empty cell for white space.
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// next returns a row's cells, which are valid until the next.
func (r *rows) next() ([]string, error) {
	r.allowance = maxRowBytes
	cells, err := r.Read()
	if r.allowance < 0 {
		return nil, errLongRow
	}
	return cells, err
}

type rationed struct{ *rows }

func (r rationed) Read(p []byte) (int, error) {
	if r.text == "" || r.allowance < 0 {
		return 0, io.EOF
	}
	n := copy(p, r.text)
	r.text, r.allowance = r.text[n:], r.allowance-n+strings.Count(r.text[:n], "\n")
	return n, nil
}
