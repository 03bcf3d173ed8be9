package protect

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/config"
	"floorwatch/internal/testenv"
)

// settle waits until a ledger has nothing on its way to the disk.
func settle(t *testing.T, l *Ledger) {
	for _, c := range l.counters {
		testenv.Eventually(t, "the reservation", func() bool {
			c.mu.Lock()
			defer c.mu.Unlock()
			return !c.reserving
		})
	}
}

func TestNoKeyStreamIsUsedTwiceWhateverTheClockAndTheRestarts(t *testing.T) {
	t.Parallel()
	folder, random := t.TempDir(), rand.New(rand.NewPCG(1, 0))
	used := map[string]bool{}
	clock := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	for run, step := range []time.Duration{0, 0, -time.Hour, time.Hour, -50 * 365 * 24 * time.Hour} {
		clock = clock.Add(step)
		ledger := NewLedger(folder)
		ledger.now = func() time.Time { return clock }
		// The first run goes beyond what was reserved at its start. Each round is a reload of two legs.
		for range []int{24, 2, 2, 2, 2}[run] {
			for range 2 {
				floorLeg, mediaLeg := ledger.NewFloor([]config.Key{csk}), ledger.NewMedia([]config.Key{gmk}, talker)
				for i := range 100 {
					f := must(floorLeg.Protect(floorIdle))
					m := must(mediaLeg.Protect(speech(random.Uint32N(2), uint16(65500+i/2-random.IntN(3)))))
					for _, nonce := range [][]byte{slices.Concat(f[4:8], f[len(f)-8:]), slices.Concat(m[8:12], m[2:4], m[len(m)-12:])} {
						if used[string(nonce)] {
							t.Fatalf("run %d used %x again", run, nonce)
						}
						used[string(nonce)] = true
					}
				}
				settle(t, ledger)
			}
		}
	}
}

func TestReorderedAndInterleavedStreamsKeepTheirRolloverCounters(t *testing.T) {
	sender, rollovers := NewMedia([]config.Key{gmk}, talker), map[string]bool{}
	for _, sequence := range []uint16{5, 7, 6, 4, 8} {
		for ssrc := range uint32(2) {
			p := must(sender.Protect(speech(ssrc, sequence)))
			rollovers[string(p[len(p)-rolloverSize:])] = true
		}
	}
	if len(rollovers) != 2 {
		t.Errorf("two streams took %d rollover counters", len(rollovers))
	}
}

func TestNothingIsSentUntilItsNumberCanBeKept(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "live")
	if err := os.WriteFile(folder, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	ledger := NewLedger(folder)
	leg := ledger.NewFloor([]config.Key{csk})
	if _, err := leg.Protect(floorIdle); err == nil || !strings.Contains(err.Error(), folder) {
		t.Errorf("without a folder: %v", err)
	}
	if err := os.Remove(folder); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "sending to work again", func() bool {
		_, err := leg.Protect(floorIdle)
		return err == nil
	})
	settle(t, ledger)

	for content, want := range map[string]string{"rubbish": "is damaged", "2147483646": "used up"} {
		if err := os.WriteFile(filepath.Join(folder, "srtcp-2a0b0c0d"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		ledger = NewLedger(folder)
		if _, err := ledger.NewFloor([]config.Key{csk}).Protect(floorIdle); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with %q kept: %v", content, err)
		}
		settle(t, ledger)
	}
}
