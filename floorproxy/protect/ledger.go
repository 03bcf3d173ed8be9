package protect

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"floorwatch/internal/config"
)

// reservation is how many numbers are put on disk ahead of their use. A start skips what is left of them.
const reservation = 4096

// A Ledger hands out the numbers that keep key streams apart: SRTCP indices, and SRTP rollover counters.
// GCM fails if key, SSRC and index ever repeat, and here keys are shared by legs and outlive the console,
// while a server may assign any SSRC. So each key has one count, and no number is used until the disk
// holds a higher one. A Ledger is safe for concurrent use.
type Ledger struct {
	folder string
	now    func() time.Time

	mu       sync.Mutex
	counters map[string]*counter
}

// unkept serves those who have no folder. Across restarts it has only chance and the clock to go by.
var unkept = &Ledger{now: time.Now, counters: map[string]*counter{}}

// NewLedger keeps its counts in a folder, which is made when it is first needed. With "" they last as long as the process.
func NewLedger(folder string) *Ledger {
	if folder == "" {
		return unkept
	}
	return &Ledger{folder: folder, now: time.Now, counters: map[string]*counter{}}
}

// Prepare does the waiting for the disk that NewFloor and NewMedia would otherwise do on first meeting a key.
func (l *Ledger) Prepare(floorKeys, mediaKeys []config.Key) {
	l.NewFloor(floorKeys)
	l.NewMedia(mediaKeys, "")
}

// Fresh keeps the count of a CSK that was just drawn off the disk: the key will not outlive the process.
func (l *Ledger) Fresh(csk config.Key) { l.floorIndicesIn("", csk) }

func (l *Ledger) floorIndices(csk config.Key) *counter { return l.floorIndicesIn(l.folder, csk) }

// Should the ledger be lost, a random start is unlikely to meet what was used before.
func (l *Ledger) floorIndicesIn(folder string, csk config.Key) *counter {
	return l.counter(folder, fmt.Sprintf("srtcp-%08x", csk.ID), maxFloorIndex-1, func(kept uint64) uint64 {
		if kept > 0 {
			return kept
		}
		return rand.Uint64N(maxFloorIndex / 2)
	})
}

// Rollover counters are used far more slowly than the clock runs, so it is a second guard, should the ledger be lost.
func (l *Ledger) rollovers(gmk config.Key) *counter {
	epoch := time.Date(2025, time.December, 1, 0, 0, 0, 0, time.UTC)
	return l.counter(l.folder, fmt.Sprintf("srtp-%08x", gmk.ID), math.MaxUint32, func(kept uint64) uint64 {
		// A clock that is decades ahead must not use the key up.
		return max(kept, uint64(min(max(0, l.now().Sub(epoch)/(500*time.Millisecond)), math.MaxUint32/8*7)))
	})
}

// counter waits for the disk outside the lock, so that a new key holds up no leg that has another.
func (l *Ledger) counter(folder, name string, limit uint64, start func(kept uint64) uint64) *counter {
	l.mu.Lock()
	c := l.counters[name]
	if c == nil {
		c = &counter{limit: limit, start: start}
		l.counters[name] = c
	}
	l.mu.Unlock()
	c.begun.Do(func() {
		if folder == "" {
			c.next, c.reserved = start(0), limit
		} else {
			c.file = filepath.Join(folder, name)
			c.reserve()
		}
	})
	return c
}

type counter struct {
	begun sync.Once
	file  string
	limit uint64
	start func(kept uint64) uint64

	mu sync.Mutex
	// reserved is 0 until the file has been read and written once.
	next, reserved uint64
	reserving      bool
	failure        error
}

// take never waits for the disk: it fails if the disk has fallen behind.
func (c *counter) take() (uint32, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next >= c.limit {
		return 0, errors.New("the key's packet numbers are used up: change the key, and its ID")
	}
	if c.file != "" && !c.reserving && c.next+reservation/2 > c.reserved {
		c.reserving = true
		go c.reserve()
	}
	switch {
	case c.next < c.reserved:
		c.next++
		return uint32(c.next - 1), nil
	case c.failure != nil:
		return 0, fmt.Errorf("the count of the key's packets cannot be kept: %w", c.failure)
	}
	return 0, errors.New("the count of the key's packets is waiting for the disk")
}

func (c *counter) reserve() {
	c.mu.Lock()
	from, first := c.next, c.reserved == 0
	c.mu.Unlock()

	var err error
	if first {
		from, err = readCount(c.file)
		from = c.start(from)
	}
	if err == nil {
		err = writeCount(c.file, from+reservation)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.reserving, c.failure = false, err; err == nil {
		c.next, c.reserved = max(c.next, from), from+reservation
	}
}

func readCount(file string) (uint64, error) {
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(text) == 0 {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	count, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 33)
	if err != nil {
		return 0, fmt.Errorf("%s is damaged: change the key, and its ID", file)
	}
	return count, nil
}

// writeCount overwrites in place, which a full disk still allows.
func writeCount(file string, count uint64) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, "%010d\n", count)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(file))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
