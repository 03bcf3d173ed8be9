package voice

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"floorwatch/internal/wire/audio"
)

const (
	// writeEvery bounds what a crash loses, and saves a system call for every packet.
	writeEvery = 50 * time.Millisecond
	retryEvery = time.Second
	// linger keeps a recording open for packets that Floor Idle overtook.
	linger = 250 * time.Millisecond
	// remembered is how long later packets of a finished burst are known not to be a new recording.
	remembered = time.Minute

	// recorderBacklog (packets) covers a disk that hangs, maxUnwritten (bytes) one that fails.
	recorderBacklog = 200_000
	maxUnwritten    = 32 << 20
)

var errBacklog = errors.New("the disk is not keeping up")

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

	unwritten int
	dropped   int
	// retryAt is zero while all is well.
	retryAt time.Time
}

func newRecorder(options Options) *recorder {
	return &recorder{Options: options, inbox: newInbox[input](recorderBacklog), takes: map[int64]*take{}, finished: map[int64]time.Time{}}
}

func (r *recorder) run() {
	var (
		batch   []input
		refused int
		closed  bool
	)
	for !closed {
		if len(r.takes) == 0 && r.retryAt.IsZero() {
			<-r.inbox.ready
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
		}
		r.flush(now, closed)
	}
	for _, t := range r.takes {
		r.Log.Error("speech was lost at shutdown", "burst", t.burst, "bytes", len(t.unwritten))
		r.finish(t)
	}
}

func (r *recorder) accept(in input, now time.Time) {
	t := r.takes[in.Burst]
	_, over := r.finished[in.Burst]
	switch {
	case over:
	case in.end:
		if t != nil {
			t.ended = now
		}
	case r.unwritten > maxUnwritten:
		r.dropped++
	default:
		if t == nil {
			t = newTake(in.Burst, in.Format.Codec)
			r.takes[in.Burst] = t
		}
		if !t.closed {
			t.add(in.Packet)
		}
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
			} else if t.closed {
				r.finished[t.burst] = now
				r.finish(t)
			}
		}
		r.unwritten += len(t.unwritten)
	}
	if attempt {
		r.report(failure, now)
	}
	for burst, at := range r.finished {
		if now.Sub(at) > remembered {
			delete(r.finished, burst)
		}
	}
}

// write brings a take's file up to date. After a failure it can be called again, and loses nothing.
func (r *recorder) write(t *take) error {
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
	failing := !r.retryAt.IsZero()
	switch {
	case failure != nil:
		r.retryAt = now.Add(retryEvery)
		if !failing {
			r.Log.Error("not recording speech", "error", failure)
			if pathError, ok := errors.AsType[*fs.PathError](failure); ok {
				failure = pathError.Err // The server's folders are not for every page to show.
			}
			r.Notice(noticeRecording, fmt.Sprintf("Not recording speech: %v. The console keeps trying; check the server's disk.", failure))
		}
	case failing:
		r.Log.Info("recording speech again", "packets_lost", r.dropped)
		r.Notice(noticeRecording, "")
		r.retryAt, r.dropped = time.Time{}, 0
	}
}
