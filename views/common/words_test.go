package common

import (
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

func TestCaption(t *testing.T) {
	const user, alias = "sip:fire-2107@example.org", "sip:engine-7@example.org"
	for _, test := range []struct {
		talker      floor.Talker
		lead, under string
	}{
		{floor.Talker{UserID: user, Alias: alias}, "engine-7", "fire-2107"},
		{floor.Talker{UserID: user, Alias: alias, Name: "Engine 7"}, "Engine 7", "engine-7 · fire-2107"},
		{floor.Talker{UserID: user}, "fire-2107", ""},
		{floor.Talker{Alias: alias, Private: true}, "engine-7", ""},
		{floor.Talker{UserID: "TEL:+441632960123"}, "+441632960123", ""},
		{floor.Talker{UserID: "sip:@example.org"}, "sip:@example.org", ""},
		{floor.Talker{Alias: "sector:2"}, "sector:2", ""},
		{floor.Talker{Alias: "sip:" + strings.Repeat("é", 60) + "-7@example.org"}, strings.Repeat("é", 17) + "…" + strings.Repeat("é", 16) + "-7", ""},
		{floor.Talker{Private: true}, "Private talker", "Identity withheld"},
		{floor.Talker{}, "Unknown talker", "Not named by the network"},
	} {
		got := CaptionOf(test.talker)
		if got.Lead != test.lead || got.Under != test.under {
			t.Errorf("%+v is shown as %q over %q, want %q over %q", test.talker, got.Lead, got.Under, test.lead, test.under)
		}
		if !strings.Contains(got.Whole, test.talker.UserID) || !strings.Contains(got.Whole, test.talker.Alias) {
			t.Errorf("%+v is not whole in %q", test.talker, got.Whole)
		}
	}
}

func TestStampIsTheSameForAStoredTime(t *testing.T) {
	moment := time.Now().Add(-90 * time.Second)
	if live, stored := Stamp(moment), Stamp(moment.UTC()); max(live-stored, stored-live) > 1000 {
		t.Errorf("stamp %d with a monotonic reading, and %d without", live, stored)
	}
}

func TestFaceNeverCallsAnUnknownGroupIdleOrShowsItsLastTalker(t *testing.T) {
	last := &floor.Burst{Talker: floor.Talker{Alias: "engine-7"}, EndReason: floor.TimedOut}
	for state, wants := range map[floor.State][]string{
		floor.StateIdle:    {"Idle", "engine-7", "end inferred"},
		floor.StateUnknown: {"Unknown", "the reason"},
		floor.StateOffline: {"Offline", "the reason"},
	} {
		var html strings.Builder
		if err := Face(floor.Picture{State: state, Reason: "the reason", Last: last}, "").Render(t.Context(), &html); err != nil {
			t.Fatal(err)
		}
		for _, want := range wants {
			if !strings.Contains(html.String(), want) {
				t.Errorf("%s lacks %q: %s", state, want, &html)
			}
		}
		if state != floor.StateIdle && (strings.Contains(html.String(), "Idle") || strings.Contains(html.String(), "engine-7")) {
			t.Errorf("%s claims to know more: %s", state, &html)
		}
	}
}
