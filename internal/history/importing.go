package history

import (
	"context"
	"io"
	"time"

	"floorwatch/internal/floor"
)

// Folder is the data folder, as something that fills up.
type Folder interface {
	Dir() string
	Usage(ctx context.Context) (Usage, error)
}

// Usage is what the data folder takes and what its disk has left, in bytes.
type Usage struct {
	Records, Audio int64
	Free, Capacity int64
	// PerDay is the growth, before any pruning, at the rate of the last day; 0 until there is enough to tell.
	PerDay int64
}

// Importer is a record that takes captures. Its parameter lets a store return its own kind of Import.
type Importer[I Import] interface {
	Folder
	// These return an AlreadyImportedError for a capture whose hash is that of a finished import.
	CheckNotImported(ctx context.Context, hash []byte) error
	BeginImport(ctx context.Context, hash []byte, file, actor string) (I, error)
}

// Import stores what one capture holds. It is for one goroutine, and ends with Finish or Abandon.
type Import interface {
	Sink
	Finish(ctx context.Context, summary string) error
	Abandon(ctx context.Context)
}

// Sink is what a replay of traffic writes to.
type Sink interface {
	AddGroup(name string) string
	NewBurstID() int64
	Record(ctx context.Context, event floor.Event) error
	SaveBurst(ctx context.Context, burst floor.Burst) error
	SaveAudio(ctx context.Context, burst int64, extension string, write func(io.Writer) error) error
}

// ImportRecord is a capture that has been imported, wholly or in part.
type ImportRecord struct {
	File, Actor string
	At          time.Time
	Finished    bool
	Groups      []Group
}

// AlreadyImportedError is returned for a capture that history already holds.
type AlreadyImportedError struct{ Import ImportRecord }

func (e AlreadyImportedError) Error() string {
	return "this capture has already been imported, as " + e.Import.File
}
