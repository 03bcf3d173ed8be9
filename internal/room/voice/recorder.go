package voice

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"sync/atomic"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/audio"
)

const (
	// writeEvery bounds what a crash loses, and saves a system call for every packet.
	writeEvery = 50 * time.Millisecond
	retryEvery = time.Second
	probeEvery = time.Second
	// linger keeps a recording open for packets that Floor Idle overtook.
	linger = 250 * time.Millisecond
	// remembered is how long later packets of a finished burst are known not to be a new recording.
	remembered = time.Minute

	// recorderBacklog (packets) covers a disk that hangs, maxUnwritten (bytes) one that fails.
	recorderBacklog = 200_000
	maxUnwritten    = 32 << 20
)

const heldInMemory = "it was held in memory, and is kept if that was mended before the console stopped"

type input struct {
	audio.Packet
	end bool
}

// recorder writes every recorded burst to its file.
type recorder struct {
	Options
	inbox    *inbox[input]
	takes    map[int64]*take
	finished map[int64]time.Time

	// wanted is set while any group's speech is to be recorded.
	wanted  atomic.Bool
	trouble trouble

	unwritten int
	dropped   int
	probeAt   time.Time
	// failure is nil while all is well, and otherwise has lasted from failedAt.
	failure           error
	failedAt, retryAt time.Time
}

func newRecorder(options Options) *recorder {
	return &recorder{
		Options: options, inbox: newInbox[input](recorderBacklog), takes: map[int64]*take{}, finished: map[int64]time.Time{},
		trouble: trouble{notice: options.Notice},
	}
}

func (r *recorder) run() {
	var (
		batch   []input
		refused int
		closed  bool
		probes  <-chan time.Time
	)
	if r.Probe != nil {
		probes = time.Tick(probeEvery)
	}
	for !closed {
		if len(r.takes) == 0 && r.failure == nil {
			select {
			case <-r.inbox.ready:
			case <-probes:
			}
		}
		time.Sleep(writeEvery)
		batch, refused, closed = r.inbox.take(batch)
		now := time.Now()
		for _, in := range batch {
			r.accept(in, now)
		}
		if refused > 0 {
			r.dropped += refused
			r.report(errBacklog, now)
			for _, t := range r.takes {
				r.tell(t, errBacklog, "parts may be missing")
			}
		}
		stalled := time.AfterFunc(stalledAfter, func() { r.trouble.set(errStalled) })
		r.flush(now, closed)
		stalled.Stop()
		r.trouble.set(r.failure)
	}
	for _, t := range r.takes {
		r.Log.Error("speech was lost at shutdown", "burst", t.burst, "bytes", len(t.unwritten))
		r.finish(t)
	}
}

func (r *recorder) accept(in input, now time.Time) {
	t := r.takes[in.Burst]
	if _, over := r.finished[in.Burst]; over || in.end && t == nil {
		return
	}
	if t == nil {
		t = newTake(in.Burst, in.Format.Codec)
		t.began = floor.Event{At: in.At, Group: in.Group, Burst: in.Burst}
		r.takes[in.Burst] = t
	}
	switch {
	case in.end:
		t.ended = now
	case r.unwritten > maxUnwritten:
		r.dropped++
		r.tell(t, cmp.Or(r.failure, errBacklog), "there was no more room to hold it in memory")
	case !t.closed:
		t.add(in.Packet)
	}
}

// tell journals the first trouble with a take at once, since the console may not live to know how it ends.
func (r *recorder) tell(t *take, failure error, outlook string) {
	if !t.told {
		t.told = true
		event := t.began
		event.Kind, event.Detail = floor.EventSpeechNotStored, causeOf(failure)+"; "+outlook
		r.Record(event)
	}
}

func (r *recorder) flush(now time.Time, closing bool) {
	attempt := closing || !now.Before(r.retryAt)
	var failure error
	r.unwritten = 0
	for _, t := range r.takes {
		if closing || !t.ended.IsZero() && now.Sub(t.ended) >= linger {
			t.close()
		}
		t.keep(t.ready(now))
		if attempt {
			if err := r.write(t); err != nil {
				failure = err
				r.tell(t, err, heldInMemory)
			} else if t.closed {
				r.finished[t.burst] = now
				r.finish(t)
			}
		} else if r.failure != nil && t.file == nil {
			r.tell(t, r.failure, heldInMemory)
		}
		r.unwritten += len(t.unwritten)
	}
	if attempt {
		r.report(cmp.Or(failure, r.probe(now)), now)
	}
	for burst, at := range r.finished {
		if now.Sub(at) > remembered {
			delete(r.finished, burst)
		}
	}
}

func (r *recorder) probe(now time.Time) error {
	if r.Probe == nil || !r.wanted.Load() || r.failure == nil && now.Before(r.probeAt) {
		return nil
	}
	r.probeAt = now.Add(probeEvery - 2*writeEvery)
	return r.Probe()
}

// write brings a take's file up to date. After a failure it can be called again, and loses nothing.
func (r *recorder) write(t *take) error {
	if t.closed && t.file != nil {
		if err := t.takeBackIfDeleted(); err != nil {
			return err
		}
	}
	if !t.started || len(t.unwritten) == 0 {
		return nil
	}
	if t.file == nil {
		file, err := r.Create(t.burst, t.codec.FileExtension())
		if err != nil {
			return err
		}
		t.file = file
	}
	n, err := t.file.Write(t.unwritten)
	t.unwritten = t.unwritten[:copy(t.unwritten, t.unwritten[n:])]
	return err
}

// takeBackIfDeleted reads back a file that was deleted while it was open, so that it is written again.
func (t *take) takeBackIfDeleted() error {
	if _, err := os.Stat(t.file.Name()); !os.IsNotExist(err) {
		return nil
	}
	written, err := io.ReadAll(io.NewSectionReader(t.file, 0, math.MaxInt64))
	if err != nil {
		return err
	}
	_ = t.file.Close()
	t.file, t.unwritten = nil, append(written, t.unwritten...)
	return nil
}

func (r *recorder) finish(t *take) {
	delete(r.takes, t.burst)
	if t.file == nil {
		return
	}
	if err := t.file.Close(); err != nil {
		r.Log.Error("a recording may be incomplete", "burst", t.burst, "error", err)
	}
	r.Seal(t.file)
}

func (r *recorder) report(failure error, now time.Time) {
	switch {
	case failure != nil && r.failure == nil:
		r.Log.Error("not recording speech", "error", failure)
		r.failedAt = now
	case failure == nil && r.failure != nil:
		r.Log.Info("recording speech again", "packets_lost", r.dropped)
		r.Record(floor.Event{Kind: floor.EventRecordingResumed, Detail: fmt.Sprintf("for %s speech could not be stored: %s; %d packets were lost",
			now.Sub(r.failedAt).Round(time.Second), causeOf(r.failure), r.dropped)})
		r.dropped = 0
	}
	if r.failure = failure; failure != nil {
		r.retryAt = now.Add(retryEvery)
	}
}
