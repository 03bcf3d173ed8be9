package review

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/history"
)

func TestAFilterMeansWhatWasMeantOrIsRefused(t *testing.T) {
	known := []Group{
		{ID: "fire-1", Name: "Fire North"}, {ID: "fire-2", Name: "Fire, Süd"}, {ID: "ems", Name: "fire-1"},
		{ID: "import~1-1", Name: "Call 1", Capture: "a.pcap"}, {ID: "import~2-1", Name: "Call 1", Capture: "b.pcap"},
	}
	for query, want := range map[string]string{
		"group=fire-1":                       "[fire-1]",
		"group=fire+north,+FIRE-2,fire-1":    "[fire-1 fire-2]",
		"group=Fire,+S%C3%9CD&group=ems":     "[fire-2 ems]",
		"_=1&nocache=x&t=5&z=1766570000&a=":  "[]",
		"format=zip&user=a&user=a&theme=day": "[]",
		"group=fire-9":                       `no group with the id or name "fire-9": it has fire-1 (Fire North)`,
		"group=call+1":                       "import~1-1 (Call 1, from a.pcap), import~2-1",
		"groups=fire-1":                      `no parameter "groups"`,
		"From=14:00":                         `no parameter "From"`,
		"since=1766570000":                   `no parameter "since"`,
		"user=a&user=b":                      "given twice",
		"group=fire-1;user=a":                "cannot be read",
		"q=100%":                             "cannot be read",
		"incident=1&group=ems":               "its own groups",
		"from=now&to=now":                    "the span is empty",

		"from=2026-03-02T10:00:04Z&to=2026-03-02T11:00:04%2B01:00": "the span is empty",
	} {
		values, _ := url.ParseQuery(query)
		filter, spanErr := QueryOf(values).Filter(noon, time.UTC)
		ids, groupErr := ResolveGroups(filter.Groups, known)
		got := fmt.Sprint(ids)
		for _, err := range []error{CheckParameters(query), spanErr, groupErr} {
			if err != nil {
				got = err.Error()
			}
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s gave %q, want %q", query, got, want)
		}
	}
}

func TestACapturesLossIsShownOnce(t *testing.T) {
	groups := IndexGroups([]Group{{ID: "a", Capture: "one"}, {ID: "b", Capture: "one"}, {ID: "c", Capture: "two"}})
	var entries []history.Entry
	var items []history.Item
	for _, id := range []string{"a", "b", "c"} {
		e := history.Entry{Seq: 1, Imported: true, Event: history.Loss{Cause: history.LossDropped, Group: id, From: noon, To: at(9), Words: "1,123"}.Event()}
		entries, items = append(entries, e), append(items, history.Item{Entry: &e})
	}
	if missing, lines := groups.missing(entries), groups.Lines(items); len(missing) != 2 || len(missing[0].Groups) != 2 || len(lines) != 2 {
		t.Errorf("got %+v and %+v", missing, lines)
	}
}

func FuzzFilter(f *testing.F) {
	f.Add("group=Fire,+North&group=b&_=1&from=14:00")
	known := []Group{{ID: "a", Name: "Fire, North"}, {ID: "b", Name: ","}}
	f.Fuzz(func(t *testing.T, query string) {
		values, err := url.ParseQuery(query)
		if CheckParameters(query) == nil && err != nil {
			t.Errorf("a part was dropped: %v", err)
		}
		typed := QueryOf(values).Groups
		if ids, err := ResolveGroups(typed, known); err == nil && (len(ids) == 0) != (len(typed) == 0) {
			t.Errorf("%q selects %q", typed, ids)
		}
	})
}
