package voice

import "sync"

// inbox is a bounded queue that its one reader empties in batches, and whose writers never wait.
type inbox[T any] struct {
	limit int
	// ready is signalled after every change.
	ready chan struct{}

	mu      sync.Mutex
	items   []T
	refused int
	closed  bool
}

func newInbox[T any](limit int) *inbox[T] {
	return &inbox[T]{limit: limit, ready: make(chan struct{}, 1)}
}

// offer adds an item, unless the inbox is full.
func (b *inbox[T]) offer(item T) {
	b.change(func() {
		if len(b.items) < b.limit {
			b.items = append(b.items, item)
		} else {
			b.refused++
		}
	})
}

// force adds an item that must not be lost.
func (b *inbox[T]) force(item T) { b.change(func() { b.items = append(b.items, item) }) }

func (b *inbox[T]) close() { b.change(func() { b.closed = true }) }

func (b *inbox[T]) change(apply func()) {
	b.mu.Lock()
	apply()
	b.mu.Unlock()
	select {
	case b.ready <- struct{}{}:
	default:
	}
}

// take returns what has come since the last call, whose batch it takes back to use again.
func (b *inbox[T]) take(last []T) (batch []T, refused int, closed bool) {
	clear(last)
	b.mu.Lock()
	defer b.mu.Unlock()
	batch, refused = b.items, b.refused
	b.items, b.refused = last[:0], 0
	return batch, refused, b.closed
}
