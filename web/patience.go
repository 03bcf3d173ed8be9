package web

import (
	"net/http"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// answerPatience is how long an answer may stand still before it is broken off.
	answerPatience = 2 * time.Minute
	// writePiece is how much must leave within that time.
	writePiece = 32 << 10
	// An answer is a download from this size on.
	downloadSize = 128 << 10
)

// patientWriter breaks off an answer that its client has stopped taking, and lets a slow one go on.
type patientWriter struct {
	http.ResponseWriter
	patience time.Duration
	// conn is nil once it has been set up for a download, or if it is not the server's own.
	conn    *countedConn
	written int
}

func (p *patientWriter) Unwrap() http.ResponseWriter { return p.ResponseWriter }

func (p *patientWriter) Write(data []byte) (n int, err error) {
	if p.written += len(data); p.written > downloadSize && p.conn != nil {
		p.conn.queueLittle()
		p.conn = nil
	}
	// HTTP/2 would apply a deadline to a handler that is only thinking, too.
	defer p.until(time.Time{})
	for piece := range slices.Chunk(data, writePiece) {
		p.until(time.Now().Add(p.patience))
		more, err := p.ResponseWriter.Write(piece)
		if n += more; err != nil {
			return n, err
		}
	}
	return n, nil
}

// FlushError is what http.ResponseController calls.
func (p *patientWriter) FlushError() error {
	p.until(time.Now().Add(p.patience))
	defer p.until(time.Time{})
	return http.NewResponseController(p.ResponseWriter).Flush()
}

// finish bounds the sending of what is still buffered when the handler returns.
func (p *patientWriter) finish() {
	if p.written > 0 {
		p.until(time.Now().Add(p.patience))
	}
}

// until fails only where there is no connection to time out.
func (p *patientWriter) until(deadline time.Time) {
	_ = http.NewResponseController(p.ResponseWriter).SetWriteDeadline(deadline)
}

// queueLittle keeps the kernel from taking megabytes at once and then nothing for minutes, which would make a slow client seem stalled.
func (c *countedConn) queueLittle() {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, downloadSize)
		})
	}
}
