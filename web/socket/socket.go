// Package socket gives a WebSocket whose sends never block, so that one goroutine can serve a
// thousand screens without waking a goroutine for each, and without waiting for any.
// It must know nothing of what the messages mean.
package socket

import (
	"bufio"
	"context"
	"net"
	"net/http"

	"github.com/coder/websocket"
)

// MaxMessage is the most that a client may send in one message.
const MaxMessage = 16 << 10

// The library writes only control frames. Each must reach the outbox in one piece, or a message could split it.
const controlBuffer = 256

// Socket is the server's end of a WebSocket.
type Socket struct {
	conn   *websocket.Conn
	outbox *outbox
}

// Accept upgrades the request, or answers it and returns an error. The caller has checked its origin.
func Accept(w http.ResponseWriter, r *http.Request) (*Socket, error) {
	upgrade := &upgrade{ResponseWriter: w}
	conn, err := websocket.Accept(upgrade, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return nil, err
	}
	conn.SetReadLimit(MaxMessage)
	return &Socket{conn: conn, outbox: upgrade.outbox}, nil
}

// Send sends a text message. A failure shows as an error from Read.
func (s *Socket) Send(text []byte) { s.SendFramed(Framed(text)) }

// SendFramed sends what Framed returned.
func (s *Socket) SendFramed(frame []byte) { _, _ = s.outbox.Write(frame) }

// Behind reports whether earlier messages are still waiting for the client to take them.
func (s *Socket) Behind() bool { return s.outbox.behind() }

// CaughtUp signals when a socket that was found Behind no longer is.
func (s *Socket) CaughtUp() <-chan struct{} { return s.outbox.caughtUp }

// Read waits for the client's next message.
func (s *Socket) Read() (message []byte, binary bool, err error) {
	kind, message, err := s.conn.Read(context.Background())
	return message, kind == websocket.MessageBinary, err
}

// Refuse closes the socket, telling the client which rule it broke.
func (s *Socket) Refuse(reason string) {
	_ = s.conn.Close(websocket.StatusPolicyViolation, reason)
}

// Close drops the connection at once, which ends Read.
func (s *Socket) Close() { _ = s.conn.CloseNow() }

// upgrade slips an outbox between the WebSocket library and the connection.
type upgrade struct {
	http.ResponseWriter
	outbox *outbox
}

func (u *upgrade) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(u.ResponseWriter).Hijack()
	if err != nil {
		return nil, nil, err
	}
	u.outbox = newOutbox(conn)
	return u.outbox, bufio.NewReadWriter(buffers.Reader, bufio.NewWriterSize(u.outbox, controlBuffer)), nil
}
