// Package capture turns pcap and pcapng files into history. It spools what the files hold of calls, puts
// that on one clock and in order, finds which legs and RTP flows belong together, and plays each group to
// the tracker. It must not hold a whole capture in memory, nor crowd out what the console records.
package capture

import (
	"context"
	"errors"
	"io"
	"iter"

	"floorwatch/internal/history"
)

// storedPerRecord is a generous estimate of what a burst, or a message besides its own bytes, adds to the database.
const storedPerRecord = 400

// ErrNoRoom is returned rather than let an import crowd out what the console records.
var ErrNoRoom = errors.New("the import would take more than half of the space that is free on the data folder's disk: make room, and import the capture again")

// UnreadableError says why a capture gives no history, as a clause about it. Nothing has been stored.
type UnreadableError string

func (u UnreadableError) Error() string { return string(u) }

// Part is one file of a capture. Its content is read once, before the next part is asked for.
type Part struct {
	Name    string
	Content io.Reader
}

// Request is a capture to import.
type Request struct {
	// Parts are its files, in any order. Without them it is the one File, of the given Name.
	Parts iter.Seq2[Part, error]
	File  io.Reader
	Name  string
	// Size is that of all the files. If it is 0, no progress is told until they have been read.
	Size int64
	// Actor is who imports it.
	Actor string
	// Names looks a talker up in the directory; it may be nil.
	Names func(userID, alias string) string
	// Progress is told now and then how much is done, from 0 to 1; it may be nil.
	Progress func(share float64)
}

// Where each pass ends, as a share of an import's time.
const gathered, arranged, surveyed = 0.2, 0.3, 0.45

// within makes progress from 0 to 1 into a part of the whole.
func within(progress func(float64), from, to float64) func(float64) {
	return func(share float64) { progress(from + min(share, 1)*(to-from)) }
}

func (r *Request) fillIn() {
	if r.Parts == nil {
		r.Parts = func(yield func(Part, error) bool) { yield(Part{r.Name, r.File}, nil) }
	}
	if r.Names == nil {
		r.Names = func(string, string) string { return "" }
	}
	if r.Progress == nil {
		r.Progress = func(float64) {}
	}
}

// Import stores the history that a capture holds. One that was broken off goes on from where it stopped.
func Import[I history.Import](ctx context.Context, store history.Importer[I], request Request) (Summary, error) {
	request.fillIn()
	usage, err := store.Usage(ctx)
	if err != nil {
		return Summary{}, err
	}
	packets, err := newSpool(store.Dir(), usage.Free/2)
	if err != nil {
		return Summary{}, err
	}
	defer packets.close()
	s, err := surveyCapture(ctx, packets, request)
	if err != nil {
		return Summary{}, err
	}
	summary := summarise(s)

	var into I
	if len(s.files) == 1 { // format 1 knew a capture by all the packets of its one file
		err = store.CheckNotImported(ctx, s.files[0].hash)
	}
	if err == nil {
		into, err = store.BeginImport(ctx, s.digest.Sum(nil), summary.File, request.Actor)
	}
	if earlier, ok := errors.AsType[history.AlreadyImportedError](err); ok {
		return summary.repeating(earlier.Import), nil
	}
	if err != nil {
		return Summary{}, err
	}
	defer into.Abandon(ctx)
	r := newReplay(ctx, s, into, request.Names)
	if r.room, err = spareRoom(ctx, store, s); err != nil {
		return Summary{}, err
	}
	if err := r.play(within(request.Progress, surveyed, 1)); err != nil {
		return Summary{}, err
	}
	summary.describe(r)
	return summary, into.Finish(ctx, summary.forJournal())
}

// spareRoom returns the bytes left for bursts and recordings once the floor messages are stored.
func spareRoom(ctx context.Context, store history.Folder, s *survey) (int64, error) {
	usage, err := store.Usage(ctx)
	room := usage.Free/2 - s.floorBytes - int64(s.readable)*storedPerRecord
	if err == nil && room < 0 {
		err = ErrNoRoom
	}
	return room, err
}
