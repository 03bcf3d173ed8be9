package encap

import (
	"testing"
	"time"
)

var epoch = time.Date(2026, time.March, 2, 14, 30, 0, 0, time.UTC)

func TestIncompleteDatagramsAreBounded(t *testing.T) {
	var r reassembler
	for id := range uint32(40_000) {
		r.add(ipPayload{datagramKey: datagramKey{id: id}, data: make([]byte, 1400), more: true}, epoch)
	}
	if held := (len(r.recent) + len(r.older)) * (1400 + fragmentUpkeep); held > maxFragmentMemory {
		t.Errorf("%d bytes held", held)
	}
	if whole, _ := r.add(ipPayload{datagramKey: datagramKey{id: 39_000}, data: []byte{1}, offset: 1400}, epoch); len(whole) != 1401 {
		t.Errorf("a recent datagram came to %d bytes", len(whole))
	}
	if whole, _ := r.add(ipPayload{datagramKey: datagramKey{id: 39_001}, data: []byte{1}, offset: 1400}, epoch.Add(2*fragmentLife)); whole != nil {
		t.Error("a fragment was joined to a stale one")
	}
}
