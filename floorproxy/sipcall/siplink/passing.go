package siplink

import (
	"net"
	"sync"
	"time"
)

const (
	// resetPatience is how long a closed peer's reset is waited for, in this many looks.
	resetPatience, resetLooks = 200 * time.Millisecond, 20
	// maxInDoubt is how many of a connection's latest answers can be sent again.
	maxInDoubt = 16
)

// readPassing serves a connection that the server opened. An answer whose connection has closed goes
// by the link's own (RFC 3261 18.2.2). The first write to a closed connection succeeds, and only the
// reset that follows shows that nobody read it.
func (l *Link) readPassing(conn net.Conn) {
	var (
		mu      sync.Mutex
		inDoubt [][]byte
		written time.Time
		ended   bool
	)
	back := l.streamWire(conn)
	direct := back.write
	back.write = func(message []byte) error {
		mu.Lock()
		defer mu.Unlock()
		if ended || direct(message) != nil {
			return l.server.write(message)
		}
		if time.Since(written) > resetPatience {
			inDoubt = nil
		}
		inDoubt, written = append(inDoubt[max(0, len(inDoubt)+1-maxInDoubt):], message), time.Now()
		return nil
	}
	_ = l.readStream(conn, back)

	mu.Lock()
	ended = true
	mu.Unlock()
	if len(inDoubt) > 0 && l.wasReset(direct) {
		for _, message := range inDoubt {
			_ = l.server.write(message) // A failed write ends the link, which is noticed there.
		}
	}
}

func (l *Link) wasReset(write func([]byte) error) bool {
	for look := 0; look < resetLooks && l.ctx.Err() == nil; look++ {
		if write(nil) != nil {
			return true
		}
		time.Sleep(resetPatience / resetLooks)
	}
	return false
}
