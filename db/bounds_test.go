package db

import (
	"database/sql"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

func TestTalkersBeyondTheCatalogueAreStillFound(t *testing.T) {
	r := newRecording(t)
	r.burstCatalogue.budget = 3 * (listingSize + keysOverhead)
	for i := range 6 {
		r.talk("fire-1", fmt.Sprint("engine-", i))
		r.talk("fire-1", fmt.Sprint("ladder-", i))
	}
	r.flush()
	wantList(t, r.users(Filter{User: "ladder"}), "ladder-0", "ladder-1", "ladder-2", "ladder-3", "ladder-4", "ladder-5")
	if held := len(r.burstCatalogue.listings); held != 5 {
		t.Errorf("%d of the 24 facets are in memory", held)
	}
}

func TestIncidentSavedDuringRetentionIsHonouredAtOnce(t *testing.T) {
	r := newRecording(t)
	b := r.talk("fire-1", "engine-7")
	// A later, shorter incident must not hide an earlier, longer one.
	for _, span := range [][2]time.Duration{{-10 * time.Hour, -time.Hour}, {-9 * time.Hour, -8 * time.Hour}} {
		_, err := r.AddIncident(t.Context(), Incident{Name: "Earlier", From: dayOne.Add(span[0]), To: dayOne.Add(span[1])})
		r.ok(err)
	}
	var holding []bool
	readings := map[*expiry]bool{}
	p := pruner{store: r.Store}
	r.ok(p.whileExpired(t.Context(), math.MaxInt64, func(c *chain, e *expiry) (bool, error) {
		at, earlier := b.Start.UnixMicro(), dayOne.Add(-2*time.Hour).UnixMicro()
		if holding, readings[e] = append(holding, e.held("fire-1", at, at)), true; !e.held("fire-1", earlier, earlier) {
			t.Error("the longer incident holds nothing")
		}
		if len(holding) != 2 {
			return len(holding) < 4, nil
		}
		return true, c.note(t.Context(), incidentEvent(Incident{ID: 3, Name: "Fire", From: b.Start, To: b.End}, EventIncidentSaved, "review"))
	}))
	if wantList(t, holding, false, false, true, true); len(readings) != 2 {
		t.Errorf("the incidents were read %d times, want 2", len(readings))
	}
}

func filledStore(b *testing.B, count int, add func(c *chain, i int) error) *Store {
	b.Helper()
	s, err := Open(b.Context(), b.TempDir(), Options{})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = s.Close() })
	err = s.writeChain(b.Context(), func(c *chain) (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = add(c, i)
		}
		return err
	})
	if err != nil {
		b.Fatal(err)
	}
	return s
}

// BenchmarkRetentionBatch gives how long a batch holds the write lock before it removes anything, with the usual number of incidents and ten times that.
func BenchmarkRetentionBatch(b *testing.B) {
	for _, incidents := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(incidents, " incidents"), func(b *testing.B) {
			s := filledStore(b, incidents, func(c *chain, i int) error {
				from := dayOne.Add(time.Duration(i) * time.Hour)
				return c.note(b.Context(), incidentEvent(Incident{ID: int64(i), Name: "Fire", Notes: strings.Repeat("notes ", 100), From: from, To: from.Add(time.Minute)}, EventIncidentSaved, "review"))
			})
			expired, err := s.readExpiry(b.Context(), math.MaxInt64)
			for err == nil && b.Loop() {
				err = s.writeChain(b.Context(), func(c *chain) error {
					_, err := expired.catchUp(b.Context(), c)
					for i := range pruneBatch {
						expired.coversEntry(&entryRow{kind: floor.EventReceived, at: dayOne.Add(time.Duration(i) * 150 * time.Minute).UnixMicro()})
					}
					return err
				})
			}
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}

// BenchmarkTalkerSearch searches the usual number of talkers, each with ten facets, and ten times that.
func BenchmarkTalkerSearch(b *testing.B) {
	for _, talkers := range []int{5000, 50_000} {
		b.Run(fmt.Sprint(talkers, " talkers"), func(b *testing.B) {
			s := filledStore(b, 10*talkers, func(c *chain, i int) error {
				return c.saveBurst(b.Context(), &burstRow{
					id: int64(i), end: sql.NullInt64{Valid: true}, facet: facet{kind: "burst", group: fmt.Sprint(i % 10), userID: fmt.Sprintf("sip:user%d@example.org", i/10)},
				})
			})
			search := func() {
				if found, _, err := s.Bursts(b.Context(), Filter{User: fmt.Sprintf("user%d@", talkers-1)}, "", 50); err != nil || len(found) != 10 {
					b.Fatalf("%d found, %v", len(found), err)
				}
			}
			for search(); b.Loop(); {
				search()
			}
			b.ReportMetric(float64(s.burstCatalogue.size>>20), "MiB-held")
		})
	}
}
