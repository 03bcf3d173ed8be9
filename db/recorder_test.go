package db

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/internal/floor"
	"floorwatch/internal/testenv"
)

func TestBurstIsStoredWhole(t *testing.T) {
	r := newRecording(t)
	b := r.open("fire-1", "")
	b.Talker = floor.Talker{
		UserID: "sip:zoë@example.org", Alias: "a\x00'; DROP TABLE bursts", Name: "Engine 7", Private: true,
		SSRC: new(uint32(0xFFFFFFFF)), Location: &floor.Location{Lat: 51.50722, Lon: -0.1275},
	}
	b.Indicators, b.Dispatcher = floor.Emergency|floor.MultiTalker, "north"
	b.FirstSpeech, b.LastSpeech = dayOne.Add(time.Millisecond), dayOne.Add(2*time.Second)
	b = r.end(b, 2500*time.Millisecond)
	r.flush()
	stored, err := r.Burst(t.Context(), b.ID)
	r.ok(err)
	if diff := cmp.Diff(b, stored.Burst); diff != "" {
		t.Error(diff)
	}
	if found := r.intact(); found.Bursts != 1 {
		t.Errorf("%d bursts, want 1", found.Bursts)
	}
}

func TestCrashLeavesAnInterruptedBurstItsAudioAndAGap(t *testing.T) {
	r := newRecording(t)
	open := r.open("fire-1", "engine-7")
	lost := r.recorder.NewBurstID()
	for _, id := range []int64{open.ID, lost} {
		file, err := r.CreateAudio(id, ".awb")
		r.ok(err)
		_, _ = file.WriteString("half a sentence")
		r.ok(file.Close())
	}
	r.pass(3 * time.Second)
	r.talk("fire-2", "ladder-1")
	r.crash()
	r.clock.Add(time.Minute.Microseconds())
	r.start(r.dir)

	b := r.bursts(Filter{})[0]
	if b.EndReason != floor.Interrupted || b.Duration != 4*time.Second || !b.End.Equal(dayOne.Add(4*time.Second)) || !b.Recorded {
		t.Errorf("the open burst became %+v", b)
	}
	file, err := r.OpenAudio(t.Context(), open.ID)
	r.ok(err)
	defer file.Close()
	if speech, _ := io.ReadAll(file); string(speech) != "half a sentence" {
		t.Errorf("its recording holds %q", speech)
	}
	r.awaitFile(fmt.Sprintf("audio/unclaimed/%d.awb", lost))
	wantList(t, r.gapList(Filter{}), " 4s+1m0s the console stopped unexpectedly")
	if id := r.recorder.NewBurstID(); id <= lost+1 {
		t.Errorf("ID %d is given out again", id)
	}
	r.intact()
}

func TestGaps(t *testing.T) {
	r := newRecording(t)
	link := func(kind floor.EventKind, group, why string) {
		r.recorder.Record(floor.Event{Kind: kind, Group: group, Detail: why})
		r.pass(10 * time.Second)
	}
	link(floor.EventLinkUp, "fire-1", "")
	link(floor.EventLinkDown, "fire-1", "no answer")
	link(floor.EventLinkDown, "fire-1", "403")
	link(floor.EventLinkUp, "fire-1", "")
	link(floor.EventLinkDown, "rail-1", "BYE")
	r.flush()
	wantList(t, r.gapList(Filter{}), "fire-1 10s+20s no answer", "rail-1 40s+10s BYE")

	r.recorder.Record(floor.Event{Kind: floor.EventLinkDown, Group: "fire-1", Detail: "stopping"})
	r.stop()
	r.clock.Add(time.Hour.Microseconds())
	r.start(r.dir)
	const outage = " 50s+1h0m0s the console was stopped"
	wantList(t, r.gapList(Filter{}), "fire-1 10s+20s no answer", "rail-1 40s+10s BYE", outage)
	wantList(t, r.gapList(Filter{Groups: []string{"rail-1"}}), "rail-1 40s+10s BYE", outage)
	wantList(t, r.gapList(Filter{From: dayOne.Add(time.Minute), To: dayOne.Add(2 * time.Minute)}), outage)
	wantList(t, r.gapList(Filter{To: dayOne.Add(10 * time.Second)}))
}

func (r *recording) fillDisk() {
	r.t.Helper()
	r.flush()
	_, err := r.writer.ExecContext(r.t.Context(), `PRAGMA max_page_count = 1`)
	r.ok(err)
	r.recorder.Record(floor.Event{Kind: floor.EventMalformed, Datagram: make([]byte, 9000)})
	testenv.Eventually(r.t, "the recorder tells of a full disk", func() bool { return r.recorder.Problem() == "Not recording: the disk is full." })
}

func (r *recording) freeDisk() {
	r.t.Helper()
	_, err := r.writer.ExecContext(r.t.Context(), `PRAGMA max_page_count = 1000000`)
	r.ok(err)
	testenv.Eventually(r.t, "recording resumes", func() bool { return r.recorder.Problem() == "" && r.recorder.Stats().Waiting == 0 })
}

func TestShortFullDiskLosesNothing(t *testing.T) {
	var told atomic.Value
	r := newRecording(t, RecorderOptions{OnProblem: func(problem string) { told.Store(problem) }})
	r.fillDisk()
	testenv.Eventually(t, "the screens are told", func() bool { return told.Load() == "Not recording: the disk is full." })
	r.talk("fire-1", "engine-7")
	r.freeDisk()
	r.stop()
	r.start(r.dir)
	wantList(t, r.users(Filter{}), "engine-7")
	wantList(t, r.gapList(Filter{To: dayOne.Add(time.Second)}))
	if r.count(`journal WHERE kind = 'malformed'`) != 1 || r.count(`journal WHERE kind = 'recording_resumed'`) != 1 {
		t.Error("the waiting datagram and the resumption are not each journalled once")
	}
	if told.Load() != "" {
		t.Errorf("the screens still say %q", told.Load())
	}
	r.intact()
}

func TestLongFullDiskBecomesAGap(t *testing.T) {
	r := newRecording(t, RecorderOptions{Backlog: 32 << 10})
	long := r.open("rail-1", "driver")
	r.fillDisk()
	for i := range 200 {
		r.talk("fire-1", fmt.Sprint(i))
	}
	r.end(long, 0)
	if waiting := r.recorder.Stats().Waiting; waiting > 100 {
		t.Errorf("%d records wait, beyond the bound", waiting)
	}
	r.freeDisk()
	r.talk("fire-1", "after")
	r.flush()

	gaps, err := r.Gaps(t.Context(), Filter{})
	if err != nil || len(gaps) != 1 {
		t.Fatalf("gaps %v, %v; want one", gaps, err)
	}
	kept := r.bursts(Filter{})
	for _, b := range kept {
		if b.EndReason != floor.Released {
			t.Errorf("burst of %s was left %q", b.UserID, b.EndReason)
		}
	}
	// Each burst lasts a second, and is either kept or within the gap.
	before := len(kept) - 2
	if from := gaps[0].At.Sub(dayOne); before < 10 || from > time.Duration(before)*time.Second || from+gaps[0].Wait != 200*time.Second || kept[len(kept)-1].UserID != "after" {
		t.Errorf("%d bursts kept before the gap %v", before, r.gapList(Filter{}))
	}
	r.intact()
}

func TestCommitThatIsRepeatedDoublesNothing(t *testing.T) {
	r := newRecording(t)
	r.ok(r.recorder.Close())
	batch := []record{{entry: new(rowOfEvent(floor.Event{At: dayOne, Kind: floor.EventDenied}))}}
	r.recorder.batch++
	for range 2 {
		r.ok(r.writeChain(t.Context(), func(c *chain) error { return r.recorder.commit(t.Context(), c, batch, 0) }))
	}
	if n := r.count(`journal WHERE kind = 'denied'`); n != 1 {
		t.Errorf("journalled %d times", n)
	}
}

func TestClockStepsKeepOrderAndDurations(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		t.Run(step.String(), func(t *testing.T) {
			r := newRecording(t)
			r.talk("fire-1", "before")
			across := r.open("fire-1", "across")
			r.clock.Add(step.Microseconds())
			r.end(across, time.Second)
			after := r.talk("fire-1", "after")
			r.pass(59 * time.Minute)
			r.talk("fire-1", "later")
			r.pass(3 * time.Hour)
			r.talk("fire-1", "last")
			r.flush()
			wantList(t, r.users(Filter{}), "before", "across", "after", "later", "last")
			for _, b := range r.bursts(Filter{}) {
				if b.Duration != time.Second {
					t.Errorf("%s lasted %s", b.UserID, b.Duration)
				}
			}
			wantList(t, r.users(Filter{From: after.Start, To: after.End}), "after")
			if r.count(`journal WHERE kind = 'clock_stepped' AND detail LIKE '%1h0m%' OR detail LIKE '%59m%'`) != 1 {
				t.Error("the step is not journalled once")
			}
			r.intact()
		})
	}
}

func TestOlderDatabaseDoesNotReuseARecordingsID(t *testing.T) {
	r := newRecording(t)
	b := r.speak("fire-1", "engine-7")
	r.stop()
	r.ok(os.Remove(r.path(databaseFile)))
	r.start(r.dir)
	if id := r.recorder.NewBurstID(); id <= b.ID {
		t.Errorf("ID %d would overwrite a recording", id)
	}
}

// BenchmarkRecorder writes what 1,000 groups send: two floor messages and two saves for each burst.
func BenchmarkRecorder(b *testing.B) {
	s, err := Open(b.Context(), b.TempDir(), Options{Serve: Live})
	if err != nil {
		b.Fatal(err)
	}
	defer s.Close()
	r, err := s.StartRecorder(b.Context(), RecorderOptions{})
	if err != nil {
		b.Fatal(err)
	}
	defer r.Close()
	datagram := make([]byte, 96)
	b.ResetTimer()
	for i := range b.N {
		burst := floor.Burst{ID: r.NewBurstID(), Group: fmt.Sprint("group-", i%1000), Talker: floor.Talker{UserID: fmt.Sprint("sip:user", i%5000)}, Start: time.Now()}
		for range 2 {
			r.Record(floor.Event{Kind: floor.EventReceived, Group: burst.Group, Datagram: datagram})
			r.SaveBurst(burst)
			burst.End, burst.EndReason = time.Now(), floor.Released
		}
		if i%5000 == 4999 || i == b.N-1 {
			if err := r.Flush(b.Context()); err != nil {
				b.Fatal(err)
			}
		}
	}
	b.ReportMetric(float64(2*b.N)/b.Elapsed().Seconds(), "messages/s")
}
