// Package export streams history as CSV, JSON Lines, pcapng or a signed ZIP bundle, and checks bundles. It
// must change no record, and never leave a broken-off export that could pass for a whole one.
package export

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"time"

	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
)

// Format is a kind of export, by the name that users give it.
type Format string

// The formats.
const (
	CSV       Format = "csv"
	JSONLines Format = "jsonl"
	Capture   Format = "pcapng"
	Bundle    Format = "zip"
)

// MediaType returns the format's type in HTTP, or "" if there is no such format.
func (f Format) MediaType() string {
	return map[Format]string{
		CSV: "text/csv; charset=utf-8", JSONLines: "application/jsonl", Capture: "application/x-pcapng", Bundle: "application/zip",
	}[f]
}

// Request says what to export.
type Request struct {
	Format Format
	Filter history.Filter
	// By is the account or token that asks.
	By  string
	Now time.Time

	// The rest is for a bundle's report.
	Incident *history.Incident
	Zone     *time.Location
	Render   func(context.Context, io.Writer, *review.Report) error
	// OnDamage is told of each finding that the bundle lists as damage; it may be nil.
	OnDamage func(finding string)
}

// String describes the request for the journal.
func (r Request) String() string {
	words := fmt.Sprintf("%s of %s", r.Format, review.Describe(r.Filter, time.UTC))
	if r.Incident != nil {
		words += fmt.Sprintf("; incident %d", r.Incident.ID)
	}
	return words
}

// brokenOff ends an export that failed. It is an unclosed field in CSV, a bad line in JSON Lines
// and a cut-off block in pcapng, so that no reader takes what came before for the whole.
const brokenOff = "\n\"EXPORT BROKEN OFF: THIS FILE IS INCOMPLETE"

// Write streams an export, oldest first.
func Write(ctx context.Context, w io.Writer, store history.Evidence, request Request) error {
	out := bufio.NewWriterSize(w, 64<<10)
	var err error
	switch request.Format {
	case CSV:
		err = writeCSV(ctx, out, store, request.Filter)
	case JSONLines:
		err = writeJSONLines(ctx, out, store, request.Filter)
	case Capture:
		err = writeCapture(ctx, out, store, request.Filter)
	case Bundle:
		err = writeBundle(ctx, out, store, request)
	default:
		return fmt.Errorf("there is no export format %q", request.Format)
	}
	if err != nil {
		_, _ = out.WriteString(brokenOff)
		_ = out.Flush()
		return err
	}
	return out.Flush()
}

// eachRecord visits the filter's bursts and gaps in order. Gaps are there whatever else is filtered.
func eachRecord(ctx context.Context, store history.Reader, filter history.Filter, onBurst func(*history.Burst) error, onGap func(*history.Entry) error) error {
	gaps, err := store.Gaps(ctx, filter)
	if err != nil {
		return err
	}
	gapsBefore := func(burst *history.Burst) error {
		for ; len(gaps) > 0 && (burst == nil || gaps[0].Precedes(burst)); gaps = gaps[1:] {
			if err := onGap(&gaps[0]); err != nil {
				return err
			}
		}
		return nil
	}
	for burst, err := range store.AllBursts(ctx, filter) {
		if err == nil {
			err = gapsBefore(burst)
		}
		if err == nil {
			err = onBurst(burst)
		}
		if err != nil {
			return err
		}
	}
	return gapsBefore(nil)
}
