package socket

import (
	"errors"
	"net"
	"sync"
	"time"
)

const (
	// maxBacklog leaves room for a snapshot of the largest configuration.
	maxBacklog = 16 << 20
	// patience is how long a client may take over one piece of its backlog.
	patience     = 30 * time.Second
	backlogPiece = 64 << 10
	// kernelBuffer is small so that a slow screen gets the newest state, not a long tail of old ones.
	kernelBuffer = 128 << 10
)

var errBacklog = errors.New("the client is not reading")

// outbox is a connection whose Write never blocks. What the kernel takes at once leaves on the
// caller's goroutine; the rest, and everything under TLS, is left to a goroutine of its own.
type outbox struct {
	net.Conn
	writeNow func([]byte) int
	caughtUp chan struct{}

	mu       sync.Mutex
	backlog  []byte
	draining bool
	// awaited is set when someone has been told that the outbox is behind.
	awaited bool
	// closing is set by a Close frame, which no other may follow.
	closing bool
	err     error
}

func newOutbox(conn net.Conn) *outbox {
	transport := conn
	if secured, ok := conn.(interface{ NetConn() net.Conn }); ok {
		transport = secured.NetConn()
	}
	if tcp, ok := transport.(interface{ SetWriteBuffer(int) error }); ok {
		_ = tcp.SetWriteBuffer(kernelBuffer)
	}
	return &outbox{Conn: conn, writeNow: immediateWriter(conn), caughtUp: make(chan struct{}, 1)}
}

// Write takes one whole frame.
func (o *outbox) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closing {
		return len(data), nil
	}
	o.closing = len(data) > 0 && data[0] == wholeClose
	if len(o.backlog)+len(data) > maxBacklog {
		o.fail(errBacklog)
	}
	if o.err != nil {
		return 0, o.err
	}
	rest := data
	if !o.draining && o.writeNow != nil {
		if rest = data[o.writeNow(data):]; len(rest) == 0 {
			return len(data), nil
		}
	}
	o.backlog = append(o.backlog, rest...)
	if !o.draining {
		o.draining = true
		go o.drain()
	}
	return len(data), nil
}

func (o *outbox) drain() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for len(o.backlog) > 0 && o.err == nil {
		piece := o.backlog[:min(len(o.backlog), backlogPiece)]
		_ = o.SetWriteDeadline(time.Now().Add(patience))
		o.mu.Unlock()
		_, err := o.Conn.Write(piece)
		o.mu.Lock()
		if o.backlog = o.backlog[len(piece):]; err != nil {
			o.fail(err)
		}
	}
	o.backlog = nil
	if o.err != nil {
		return
	}
	_ = o.SetWriteDeadline(time.Time{})
	o.draining = false
	if o.awaited {
		o.awaited = false
		select {
		case o.caughtUp <- struct{}{}:
		default:
		}
	}
}

// fail wakes the reader, which closes the connection: closing it here could block under TLS.
func (o *outbox) fail(err error) {
	o.err = err
	_ = o.SetDeadline(time.Now())
}

func (o *outbox) behind() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.awaited = o.draining
	return o.draining
}
