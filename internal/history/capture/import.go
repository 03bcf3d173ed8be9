// Package capture turns pcap and pcapng files into history. It reads a file twice: first to find its floor
// control legs and RTP flows and which belong together, then to play each group to the tracker. It must not
// hold a whole capture in memory, nor crowd out what the console records.
package capture

import (
	"context"
	"errors"
	"io"

	"floorwatch/internal/history"
)

// storedPerRecord is a generous estimate of what a burst, or a message besides its own bytes, adds to the database.
const storedPerRecord = 400

// ErrNoRoom is returned rather than let an import crowd out what the console records.
var ErrNoRoom = errors.New("the import would take more than half of the space that is free on the data folder's disk: make room, and import the capture again")

// UnreadableError says why a file gives no history, as a clause about the file. Nothing has been stored.
type UnreadableError string

func (u UnreadableError) Error() string { return string(u) }

// Request is a capture to import.
type Request struct {
	File io.Reader
	// Name is the file's name, and Actor who imports it.
	Name, Actor string
	// Names looks a talker up in the directory; it may be nil.
	Names func(userID, alias string) string
	// Progress is told now and then how much is done, from 0 to 1; it may be nil.
	Progress func(share float64)
}

// Import stores the history that a capture holds. One that was broken off goes on from where it stopped.
func Import[I history.Import](ctx context.Context, store history.Importer[I], request Request) (Summary, error) {
	// The first pass stores nothing, and takes about this share of the time.
	const surveyShare = 0.15
	progress := func(from, to float64) func(float64) {
		return func(share float64) {
			if request.Progress != nil {
				request.Progress(from + share*(to-from))
			}
		}
	}
	if request.Names == nil {
		request.Names = func(string, string) string { return "" }
	}

	file, release, err := spool(ctx, store, request.File)
	if err != nil {
		return Summary{}, err
	}
	defer release()
	s, err := surveyFile(ctx, file, progress(0, surveyShare))
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{
		File: tidy(request.Name), Packets: s.found.frames, Messages: s.readable, From: s.first.UTC(), To: s.last.UTC(),
		Groups: []Group{}, Warnings: []string{},
	}

	into, err := store.BeginImport(ctx, s.digest.Sum(nil), summary.File, request.Actor)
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
	if err := r.play(file, progress(surveyShare, 1)); err != nil {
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
