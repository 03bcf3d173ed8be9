package export

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"io"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/history/review"
)

// timeLayout has a fixed width, so that times sort as text.
const timeLayout = "2006-01-02T15:04:05.000000Z"

func stamp(t time.Time) string { return t.UTC().Format(timeLayout) }

// Record is a burst as the API and JSON Lines give it, or a gap in the same shape. Its keys are the CSV's columns.
type Record struct {
	ID         *int64          `json:"id"`
	Group      string          `json:"group"`
	Start      string          `json:"start"`
	End        *string         `json:"end"`
	DurationMS *int64          `json:"duration_ms"`
	UserID     string          `json:"user_id"`
	Alias      string          `json:"functional_alias"`
	Name       string          `json:"name"`
	SSRC       *uint32         `json:"ssrc"`
	Indicators []string        `json:"indicators"`
	EndReason  floor.EndReason `json:"end_reason"`
	Dispatcher string          `json:"dispatcher"`
	Kind       string          `json:"record"`
	Private    bool            `json:"private"`
	Lat        *float64        `json:"lat"`
	Lon        *float64        `json:"lon"`
	Audio      bool            `json:"audio"`
	Imported   bool            `json:"imported"`
	Detail     string          `json:"detail"`
}

// RecordOf returns a burst's record.
func RecordOf(b *history.Burst) Record {
	r := Record{
		Kind: "burst", ID: new(b.ID), Group: b.Group, Start: stamp(b.Start), UserID: b.UserID, Alias: b.Alias, Name: b.Name, SSRC: b.SSRC,
		Indicators: b.Indicators.Names(), EndReason: b.EndReason, Dispatcher: b.Dispatcher, Private: b.Private, Audio: b.Recorded, Imported: b.Imported,
	}
	if !b.Open() {
		r.End, r.DurationMS = new(stamp(b.End)), new(b.Duration.Milliseconds())
	}
	if b.Via != "" {
		r.Detail = "Claimed by member " + b.Via
	}
	if b.Location != nil {
		r.Lat, r.Lon = &b.Location.Lat, &b.Location.Lon
	}
	return r
}

// recordOfGap leaves the duration out, so that a sum of that column is airtime.
func recordOfGap(gap *history.Entry) Record {
	r := Record{Kind: "gap", Group: gap.Group, Start: stamp(gap.At), Indicators: []string{}, Detail: gap.Detail}
	if !gap.Ongoing() {
		r.End = new(stamp(gap.At.Add(gap.Wait)))
	}
	return r
}

func lineEncoder(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder
}

func writeJSONLines(ctx context.Context, w io.Writer, store history.Reader, filter history.Filter) error {
	encoder := lineEncoder(w)
	return eachRecord(ctx, store, filter,
		func(b *history.Burst) error { return encoder.Encode(RecordOf(b)) },
		func(gap *history.Entry) error { return encoder.Encode(recordOfGap(gap)) })
}

type journalLine struct {
	Seq      int64           `json:"seq"`
	Time     string          `json:"time"`
	Kind     floor.EventKind `json:"kind"`
	Group    string          `json:"group"`
	Actor    string          `json:"actor"`
	Detail   string          `json:"detail"`
	Burst    int64           `json:"burst,omitempty"`
	SpanMS   float64         `json:"span_ms,omitempty"`
	From     string          `json:"from,omitempty"`
	To       string          `json:"to,omitempty"`
	Messages []string        `json:"messages,omitempty"`
	Datagram string          `json:"datagram,omitempty"`
	Imported bool            `json:"imported"`
}

func writeJournal(ctx context.Context, w io.Writer, store history.Reader, filter history.Filter) error {
	encoder := lineEncoder(w)
	return eachTraffic(ctx, store, filter, func(*history.Burst) {}, func(e *history.Entry) error {
		line := journalLine{
			Seq: e.Seq, Time: stamp(e.At), Kind: e.Kind, Group: e.Group, Actor: e.Actor, Detail: e.Detail, Burst: e.Burst,
			SpanMS: float64(e.Wait.Microseconds()) / 1000, Datagram: hex.EncodeToString(e.Datagram), Imported: e.Imported,
		}
		if e.From.IsValid() && e.To.IsValid() {
			line.From, line.To = e.From.String(), e.To.String()
		}
		for _, message := range review.Decode(e.Datagram) {
			line.Messages = append(line.Messages, message.Name)
		}
		return encoder.Encode(line)
	})
}
