package history

import (
	"context"
	"errors"
	"iter"
	"time"
)

// ErrNotFound is returned for a record that the database does not hold.
var ErrNotFound = errors.New("not found")

// Reader searches the record.
type Reader interface {
	Groups(ctx context.Context) ([]Group, error)
	// Reach returns when recording first began, and the time before which retention has removed records.
	Reach(ctx context.Context) (began, prunedBefore time.Time, err error)

	// These give a page, newest first, and the cursor of the next if there is one.
	Bursts(ctx context.Context, filter Filter, cursor string, limit int) ([]Burst, string, error)
	History(ctx context.Context, filter Filter, cursor string, limit int) ([]Item, string, error)
	// Losses gives the newest entries that tell of something missing from what the filter selects.
	Losses(ctx context.Context, filter Filter, limit int) ([]Entry, error)

	// These give everything, oldest first. A value that is yielded is valid until the next.
	Gaps(ctx context.Context, filter Filter) ([]Entry, error)
	AllBursts(ctx context.Context, filter Filter) iter.Seq2[*Burst, error]
	AllEvents(ctx context.Context, filter Filter) iter.Seq2[*Entry, error]
	AllTraffic(ctx context.Context, filter Filter) iter.Seq2[*Entry, error]
}
