package db

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"floorwatch/internal/floor"
)

const oneDay = 24 * time.Hour

func (r *recording) prune(keep Retention) Pruned {
	r.t.Helper()
	r.flush()
	pruned, err := r.Prune(r.t.Context(), keep)
	r.ok(err)
	r.intact()
	return pruned
}

func TestRetentionSparesWhatAnIncidentHolds(t *testing.T) {
	r := newRecording(t)
	r.speak("fire-1", "long before")
	r.pass(time.Hour)
	held := r.speak("fire-1", "held")
	r.speak("rail-1", "other group")
	r.pass(20 * oneDay)
	silenced := r.speak("fire-1", "loses audio")
	r.pass(20 * oneDay)
	r.speak("fire-1", "recent")
	incident, err := r.AddIncident(t.Context(), Incident{Name: "Fire", Groups: []string{"fire-1"}, From: held.Start.Add(time.Millisecond), To: held.End.Add(time.Minute)})
	r.ok(err)

	if pruned := r.prune(Retention{}); pruned != (Pruned{}) {
		t.Errorf("the default removed %+v", pruned)
	}
	keep := Retention{Audio: 7 * oneDay, Records: 30 * oneDay}
	if pruned := r.prune(keep); pruned.Bursts != 2 || pruned.Recordings != 3 {
		t.Errorf("removed %+v, want 2 bursts and 3 recordings", pruned)
	}
	if began, pruned, err := r.Reach(t.Context()); err != nil || !began.Equal(dayOne) || !pruned.Equal(r.now().Add(-keep.Records)) {
		t.Errorf("history reaches from %s, pruned before %s: %v", began, pruned, err)
	}
	var left []string
	for _, b := range r.bursts(Filter{}) {
		left = append(left, fmt.Sprint(b.UserID, " ", b.Recorded))
	}
	wantList(t, left, "held true", "loses audio false", "recent true")
	if _, err := r.OpenAudio(t.Context(), silenced.ID); !errors.Is(err, ErrNotFound) {
		t.Errorf("pruned audio gave %v", err)
	}
	if files, _ := os.ReadDir(r.path("audio/000000")); len(files) != 2 {
		t.Errorf("files left: %v", files)
	}
	if r.count(`journal WHERE data = CAST('taken by held' AS BLOB)`) != 1 || r.count(`facets WHERE user_id = 'other group'`) != 0 {
		t.Error("the held burst lost its message, or a pruned name is still stored")
	}
	if pruned := r.prune(keep); pruned != (Pruned{}) {
		t.Errorf("a second pass removed %+v", pruned)
	}

	r.ok(r.RemoveIncident(t.Context(), incident, "admin"))
	r.prune(keep)
	wantList(t, r.users(Filter{}), "loses audio", "recent")
	if runs := r.count("pruned"); runs != 1 {
		t.Errorf("%d runs, want them joined into 1", runs)
	}
	r.outside(`DELETE FROM journal WHERE data = CAST('taken by loses audio' AS BLOB)`)
	r.wantDamage("was removed")
}

func TestRetentionGivesTheSpaceBack(t *testing.T) {
	r := newRecording(t)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 1500 {
		r.recorder.Record(floor.Event{Kind: floor.EventReceived, Group: "fire-1", Datagram: make([]byte, 3000)})
		r.talk(fmt.Sprint("group-", random.IntN(3)), fmt.Sprint("user-", i))
	}
	_, err := r.AddIncident(t.Context(), Incident{Groups: []string{"group-1"}, From: dayOne.Add(500 * time.Second), To: dayOne.Add(600 * time.Second)})
	r.ok(err)
	size := func() int64 {
		r.stop()
		info, err := os.Stat(r.path(databaseFile))
		r.ok(err)
		r.start(r.dir)
		return info.Size()
	}
	full := size()
	held := r.users(Filter{Groups: []string{"group-1"}, From: dayOne.Add(500 * time.Second), To: dayOne.Add(600 * time.Second)})
	r.pass(2 * oneDay)
	r.prune(Retention{Records: oneDay})
	wantList(t, r.users(Filter{From: dayOne.Add(500 * time.Second), To: dayOne.Add(600 * time.Second)}), held...)
	if left := size(); left > full/5 || len(held) < 20 || r.count("bursts") > len(held)+2 {
		t.Errorf("%d of %d bytes and %d bursts are left; the incident holds %d", left, full, r.count("bursts"), len(held))
	}
}

func TestRetentionLeavesOpenBurstsAndLongGaps(t *testing.T) {
	r := newRecording(t)
	r.stop()
	r.clock.Add((10 * oneDay).Microseconds())
	r.start(r.dir)
	r.prune(Retention{Records: oneDay})
	wantList(t, r.gapList(Filter{}), " 0s+240h0m0s the console was stopped")
	r.open("fire-1", "stuck microphone")
	r.pass(10 * oneDay)
	r.prune(Retention{Records: oneDay})
	wantList(t, r.users(Filter{}), "stuck microphone")
	wantList(t, r.gapList(Filter{}))
}

func TestImportedRecordsAreAsOldAsTheirImport(t *testing.T) {
	r := newRecording(t)
	importCapture := func() {
		capture, err := r.BeginImport(t.Context(), []byte("hash"), "old.pcap", "north")
		r.ok(err)
		r.ok(capture.SaveBurst(t.Context(), floor.Burst{
			ID: capture.NewBurstID(), Group: capture.AddGroup("Old"), Talker: floor.Talker{UserID: "long ago"},
			Start: time.Unix(1, 0), End: time.Unix(2, 0), EndReason: floor.Released,
		}))
		r.ok(capture.Finish(t.Context(), "1 burst"))
	}
	importCapture()
	r.prune(Retention{Records: oneDay})
	wantList(t, r.users(Filter{}), "long ago")
	r.pass(2 * oneDay)
	r.prune(Retention{Records: oneDay})
	if groups, _ := r.Groups(t.Context()); len(groups)+r.count("bursts") != 0 {
		t.Errorf("the import outlived retention: %v", groups)
	}
	importCapture()
}

func TestPruningDoesNotHideTampering(t *testing.T) {
	r := threeSpeeches(t)
	r.outside(`UPDATE journal SET data = x'00' WHERE seq = 6`)
	r.pass(2 * oneDay)
	for range 2 {
		_, err := r.Prune(t.Context(), Retention{Records: oneDay})
		r.ok(err)
		r.wantDamage("entry 6 did not match its hash when it was pruned")
		r.pass(2 * oneDay)
	}
}

func TestUsageTellsTheGrowthOfADay(t *testing.T) {
	r := newRecording(t)
	r.speak("fire-1", "engine-7")
	usage, err := r.Usage(t.Context())
	if err != nil || usage.Audio != int64(len("speech of engine-7")) || usage.PerDay != 0 || usage.Free <= 0 || usage.Free > usage.Capacity {
		t.Errorf("after a second: %+v, %v", usage, err)
	}
	for range 1000 {
		r.recorder.Record(floor.Event{Kind: floor.EventReceived, Group: "fire-1", Datagram: make([]byte, 3900)})
	}
	r.pass(6 * time.Hour)
	r.flush()
	if usage, err = r.Usage(t.Context()); err != nil || usage.PerDay < 15e6 || usage.PerDay > 20e6 {
		t.Errorf("after 4 MB in a quarter of a day: %+v, %v", usage, err)
	}
}
