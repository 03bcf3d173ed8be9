package directory

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func tableOf(t *testing.T, text string) Table {
	t.Helper()
	file, err := Read([]byte(text), "")
	if err != nil {
		t.Fatal(err)
	}
	return file.Table
}

func TestMerge(t *testing.T) {
	present := tableOf(t, "id,name,Station,Phone\nsip:a@x,A,North,1\nsip:b@x,B,South,2\nsip:c@x,C,East,3\nsip:d@x,D,West,4\n")
	plan, err := present.Merge(tableOf(t, "ID,NAME,station,Shift\nSIP:a@X,A,North,\nsip:b@x,Bravo,South,\nsip:c@x,C,,Red\nsip:A@x,Another,,\n"))
	if err != nil {
		t.Fatal(err)
	}
	got := []string{plan.Summary(), plan.Added[0].ID, plan.Changed[0].Difference(), plan.Changed[1].Difference(), strings.Join(plan.NewColumns, ",")}
	want := []string{"1 added, 2 changed, 1 unchanged", "sip:A@x", "was B", `Shift: "" becomes "Red"; Station: "East" becomes ""`, "Shift"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestMergeKeepsToTheLimits(t *testing.T) {
	for want, present := range map[string]Table{
		"50001 names":        {Entries: make([]Entry, MaxEntries)},
		"31 further columns": {Columns: make([]string, maxColumns)},
	} {
		if _, err := present.Merge(tableOf(t, "id,name,Shift\nsip:a@x,A,Red\n")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

type fixedStore Table

func (s fixedStore) DirectoryRevision(context.Context) (int64, error) { return 0, nil }
func (s fixedStore) Directory(context.Context) (Table, int64, error)  { return Table(s), 0, nil }

func TestName(t *testing.T) {
	names, err := NewNames(t.Context(), fixedStore(tableOf(t, "id,name\n2107@Example.org,Radio 2107\nsip:engine-7@example.org,Engine 7\n")), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range [][3]string{
		{"sip:2107@example.org", "sip:engine-7@example.org", "Radio 2107"},
		{"sip:9999@example.org", "sip:engine-7@EXAMPLE.ORG", "Engine 7"},
		{"", "sip:engine-7@example.org", "Engine 7"},
		{"sip:2107@other.example", "sip:Engine-7@example.org", ""},
		{"", "", ""},
	} {
		if got := names.Name(test[0], test[1]); got != test[2] {
			t.Errorf("%q with the alias %q is %q, want %q", test[0], test[1], got, test[2])
		}
	}
}
