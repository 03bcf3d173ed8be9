package review

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/wire/mcpt"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// recorded has, in the 100 s from noon, two overlapping talkers, a burst over each end, and a gap of 20 s.
func recorded(t *testing.T) *db.Store {
	t.Helper()
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{Serve: db.Live, Now: func() time.Time { return at(-10) }}))
	t.Cleanup(func() { _ = store.Close() })
	recorder := must(store.StartRecorder(t.Context(), db.RecorderOptions{}))
	talk := func(group, user string, from, to int) {
		recorder.SaveBurst(floor.Burst{
			ID: recorder.NewBurstID(), Group: group, Talker: floor.Talker{UserID: user},
			Start: at(from), End: at(to), Duration: at(to).Sub(at(from)), EndReason: floor.Released,
		})
	}
	talk("fire-1", "engine-7", -5, 10)
	talk("fire-1", "engine-7", 20, 40)
	talk("fire-1", "chief", 30, 50)
	talk("rail-1", "driver", 95, 130)
	for _, e := range []floor.Event{
		{At: at(60), Kind: floor.EventLinkDown}, {At: at(80), Kind: floor.EventLinkUp},
		{At: at(1), Kind: floor.EventGranted, Wait: 400 * time.Millisecond}, {At: at(2), Kind: floor.EventGranted, Wait: 20 * time.Millisecond},
		{At: at(3), Kind: floor.EventDenied}, {At: at(101), Kind: floor.EventDenied},
	} {
		e.Group = "fire-1"
		recorder.Record(e)
	}
	if err := recorder.Close(); err != nil {
		t.Fatal(err)
	}
	return store
}

func TestSurvey(t *testing.T) {
	store, span := recorded(t), db.Filter{From: noon, To: at(100)}
	o := must(Survey(t.Context(), store, span, at(1000), 0))
	var got []string
	for _, lane := range o.Lanes {
		got = append(got, fmt.Sprintf("%s %.2f busy, %d events", lane.Group.ID, lane.Occupancy(), len(lane.Events)))
		for _, m := range append(lane.Bursts, lane.Gaps...) {
			got = append(got, fmt.Sprintf("%.2f-%.2f %t", m.Left, m.Right, m.Beside))
		}
	}
	for _, airtime := range o.Talkers {
		got = append(got, fmt.Sprint(airtime.Talker.UserID, " ", airtime.Time))
	}
	got = append(got, fmt.Sprint(o.AccessWithin(50), o.AccessWithin(95), o.Refused, o.AccessBands()))
	if diff := cmp.Diff([]string{
		"fire-1 0.50 busy, 1 events", "0.00-0.10 false", "0.20-0.40 false", "0.30-0.50 true", "0.60-0.80 false",
		"rail-1 0.05 busy, 0 events", "0.95-1.00 false",
		"engine-7 30s", "chief 20s", "driver 5s",
		"20ms 400ms 1 [{50ms 1} {100ms 0} {300ms 0} {1s 1} {0s 0}]",
	}, got); diff != "" {
		t.Error(diff)
	}

	if o = must(Survey(t.Context(), store, span, at(1000), 2)); o.Bursts != 2 || !o.Counted.Equal(at(30)) {
		t.Errorf("with a limit, %d bursts were counted up to %s", o.Bursts, o.Counted)
	}
	if gaps := must(Survey(t.Context(), store, db.Filter{From: at(-20), To: noon}, noon, 0)).Lanes[0].Gaps; len(gaps) != 1 || gaps[0].Right != 0.5 {
		t.Errorf("the time before the first start is drawn as %+v", gaps)
	}
	span.To = noon.AddDate(0, 1, 0)
	if marks := must(Survey(t.Context(), store, span, span.To, 0)).Lanes[0].Bursts; len(marks) != 1 || marks[0].Count != 3 {
		t.Errorf("over a month, three bursts in a minute became %+v", marks)
	}
}

func TestTicksFollowTheClock(t *testing.T) {
	london := must(time.LoadLocation("Europe/London"))
	for want, span := range map[string][2]string{
		"01:00 BST,01:30 BST,01:00 GMT,01:30 GMT,02:00 GMT": {"2026-10-24T23:50:00Z", "2026-10-25T02:10:00Z"},
		"23:58,23:59,2 Jul,00:01,00:02":                     {"2026-07-01T22:57:30Z", "2026-07-01T23:02:30Z"},
		"2 Jul 2026,4 Jul 2026,6 Jul 2026,8 Jul 2026":       {"2026-07-01T00:00:00Z", "2026-07-09T12:00:00Z"},
	} {
		o := Overview{From: must(time.Parse(time.RFC3339, span[0])), To: must(time.Parse(time.RFC3339, span[1]))}
		var labels []string
		for _, tick := range o.Ticks(london) {
			labels = append(labels, tick.Label)
		}
		if got := strings.Join(labels, ","); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestQuery(t *testing.T) {
	query := QueryOf(must(url.ParseQuery("group=a,b&group=c&q=+zoë+&type=emergency&outcome=denied&from=11:30&to=")))
	filter := must(QueryOf(query.Values()).Filter(noon, time.UTC))
	want := db.Filter{Groups: []string{"a", "b", "c"}, Text: "zoë", Indicators: floor.Emergency, Outcome: "denied", From: at(-1800)}
	if diff := cmp.Diff(want, filter); diff != "" {
		t.Error(diff)
	}
	for words, bad := range map[string]Query{
		"is not one of released": {Outcome: "won"}, "is not one of broadcast": {Type: "loud"},
		"at most 255 bytes": {Alias: strings.Repeat("a", 256)}, "UTF-8": {Text: "\xff"},
	} {
		if _, err := bad.Filter(noon, time.UTC); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestDecode(t *testing.T) {
	// A Floor Deny with cause 1, an emergency's Floor Indicator, and a field of a later release.
	datagram := []byte{0x83, 204, 0, 5, 0, 0, 0, 9, 'M', 'C', 'P', 'T', 2, 2, 0, 1, 13, 2, 0x10, 0, 77, 2, 0xAB, 0xCD}
	want := []Message{{mcpt.Deny.String(), []Field{
		{"Reject Cause", "1: Someone else has the floor"}, {"Floor Indicator", "0x1000 emergency"}, {"Field 77", "abcd"},
	}}}
	if diff := cmp.Diff(want, Decode(datagram)); diff != "" {
		t.Error(diff)
	}
}

func TestMarksOfPerilStayApartFromThoseOfEmergencies(t *testing.T) {
	s := survey{Overview: &Overview{From: noon, To: at(100)}, lanes: map[string]*Lane{}}
	for _, kind := range []floor.AlarmKind{floor.AlarmImminentPeril, floor.AlarmImminentPeril, floor.AlarmAlert} {
		s.addEvent(&db.Entry{Event: floor.Event{At: at(1), Kind: alarm.EventRaised, Detail: alarm.Alarm{Kind: kind}.String()}})
	}
	if marks := s.Lanes[0].Events; len(marks) != 2 || marks[0].Count != 2 || marks[0].Indicators != floor.ImminentPeril || marks[1].Indicators != floor.Emergency {
		t.Errorf("the marks are %+v", marks)
	}
}
