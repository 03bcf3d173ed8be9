package export

import (
	"context"
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"unicode"

	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
)

var columns = []string{
	"id", "group", "start", "end", "duration_ms", "user_id", "functional_alias", "name", "ssrc", "indicators", "end_reason", "dispatcher",
	"record", "private", "lat", "lon", "audio", "imported", "detail",
}

func newTable(w io.Writer, headings []string) (*csv.Writer, error) {
	// Without the byte-order mark, Excel reads the file in the machine's code page.
	if _, err := io.WriteString(w, "\uFEFF"); err != nil {
		return nil, err
	}
	table := csv.NewWriter(w)
	table.UseCRLF = true
	return table, table.Write(headings)
}

func writeRefusals(ctx context.Context, w io.Writer, store history.Reader, filter history.Filter) error {
	table, err := newTable(w, []string{"time", "group", "outcome", "who", "cause", "burst", "own", "imported"})
	if err != nil {
		return err
	}
	filter.Kinds = review.RefusalKinds
	for e, err := range store.AllEvents(ctx, filter) {
		if err != nil {
			return err
		}
		var burst *int64
		if e.Burst != 0 {
			burst = &e.Burst
		}
		row := []string{stamp(e.At), text(e.Group), string(e.Kind), text(e.Actor), text(e.Detail), integer(burst), strconv.FormatBool(review.Own(e)), strconv.FormatBool(e.Imported)}
		if err := table.Write(row); err != nil {
			return err
		}
	}
	table.Flush()
	return table.Error()
}

func writeCSV(ctx context.Context, w io.Writer, store history.Reader, filter history.Filter) error {
	table, err := newTable(w, columns)
	if err != nil {
		return err
	}
	defer table.Flush()
	cells := make([]string, 0, len(columns))
	write := func(r Record) error {
		return table.Write(append(cells,
			integer(r.ID), text(r.Group), r.Start, optional(r.End), integer(r.DurationMS),
			text(r.UserID), text(r.Alias), text(r.Name), integer(r.SSRC),
			strings.Join(r.Indicators, " "), string(r.EndReason), text(r.Dispatcher),
			r.Kind, strconv.FormatBool(r.Private), degrees(r.Lat), degrees(r.Lon),
			strconv.FormatBool(r.Audio), strconv.FormatBool(r.Imported), text(r.Detail)))
	}
	err = eachRecord(ctx, store, filter,
		func(b *history.Burst) error { return write(RecordOf(b)) },
		func(gap *history.Entry) error { return write(recordOfGap(gap)) })
	if err != nil {
		return err
	}
	table.Flush()
	return table.Error()
}

func optional(value *string) string {
	if value == nil {
		return ""
	}
	return *value
}

func integer[N int64 | uint32](n *N) string {
	if n == nil {
		return ""
	}
	return strconv.FormatInt(int64(*n), 10)
}

func degrees(angle *float64) string {
	if angle == nil {
		return ""
	}
	return strconv.FormatFloat(*angle, 'f', 6, 64)
}

// text keeps a spreadsheet from running a cell as a formula, by an apostrophe before the sign that
// would start one. A spreadsheet set to split at semicolons or tabs starts further cells within it.
func text(cell string) string {
	var safe strings.Builder
	copied, starting := 0, true
	for at, r := range cell {
		switch r {
		case '=', '+', '-', '@', '＝', '＋', '－', '＠':
			if starting {
				safe.WriteString(cell[copied:at] + "'")
				copied = at
			}
			starting = false
		case ';', ',', '\t', '\r', '\n':
			starting = true
		default:
			starting = starting && (r == '"' || unicode.IsSpace(r) || unicode.IsControl(r))
		}
	}
	if safe.Len() == 0 {
		return cell
	}
	return safe.String() + cell[copied:]
}
