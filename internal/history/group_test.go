package history

import (
	"slices"
	"testing"
)

func TestGroupsSortAsPeopleCount(t *testing.T) {
	want := []Group{{Name: "ambulance"}, {Name: "Fire 2"}, {Name: "Fire 10"}, {Name: "Call 1", Capture: "site.pcap"}}
	got := slices.Clone(want)
	slices.Reverse(got)
	if slices.SortFunc(got, GroupOrder()); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
