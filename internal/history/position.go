package history

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Position orders bursts and events in one list. An event's ID is its number less EventOffset.
type Position struct{ Place, ID int64 }

// EventOffset puts the events of one place before its bursts.
const EventOffset = 1 << 60

// Before reports whether p is the earlier.
func (p Position) Before(other Position) bool {
	return p.Place < other.Place || p.Place == other.Place && p.ID < other.ID
}

// Cursor returns the cursor of the page that holds what lies before p.
func (p Position) Cursor() string { return fmt.Sprintf("%d_%d", p.Place, p.ID) }

// ErrBadCursor is returned for a cursor that no search gave out.
var ErrBadCursor = errors.New("the cursor is not one that this console gave out")

// PositionOf reads a cursor. An empty one lies after everything.
func PositionOf(cursor string) (Position, error) {
	if cursor == "" {
		return Position{Place: math.MaxInt64}, nil
	}
	placeText, idText, _ := strings.Cut(cursor, "_")
	place, placeErr := strconv.ParseInt(placeText, 10, 64)
	id, idErr := strconv.ParseInt(idText, 10, 62)
	if placeErr != nil || idErr != nil {
		return Position{}, ErrBadCursor
	}
	return Position{place, id}, nil
}

// Position returns where the burst lies in history's order.
func (b *Burst) Position() Position { return Position{b.Place, b.ID} }

// Position returns where the entry lies in history's order.
func (e *Entry) Position() Position { return Position{e.Place, e.Seq - EventOffset} }

// Position returns that of the item's burst or entry.
func (i *Item) Position() Position {
	if i.Burst != nil {
		return i.Burst.Position()
	}
	return i.Entry.Position()
}

// Cursor returns the cursor of the page that starts with the burst.
func (b *Burst) Cursor() string { return Position{b.Place, b.ID + 1}.Cursor() }

// Precedes reports whether the entry comes before the burst in history's order.
func (e *Entry) Precedes(b *Burst) bool { return e.Position().Before(b.Position()) }
