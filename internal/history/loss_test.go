package history

import (
	"testing"
	"time"
)

func TestALossComesBackFromItsEvent(t *testing.T) {
	from := time.Date(2026, 3, 2, 10, 0, 5, 0, time.UTC)
	want := Loss{Cause: LossSpeech, Group: "fire-1", From: from, To: from.Add(time.Second), Burst: 7, Words: "8 packets: all of bob's."}
	if got := LossOf(new(want.Event())); got != want {
		t.Errorf("got %+v", got)
	}
}
