package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"net"
	"net/http"
	"sync"

	"github.com/coder/websocket"
)

// relay is the least that a fan-out server can do: one write of a ready frame to every socket.
type relay struct {
	mu      sync.Mutex
	sockets []net.Conn
}

// hijacked keeps the connection that the library takes over after its handshake.
type hijacked struct {
	http.ResponseWriter
	socket net.Conn
}

func (h *hijacked) Hijack() (_ net.Conn, buffers *bufio.ReadWriter, err error) {
	h.socket, buffers, err = http.NewResponseController(h.ResponseWriter).Hijack()
	return h.socket, buffers, err
}

func (r *relay) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	taken := &hijacked{ResponseWriter: w}
	accepted, err := websocket.Accept(taken, request, nil)
	if err != nil {
		return
	}
	r.mu.Lock()
	r.sockets = append(r.sockets, taken.socket)
	_, _ = taken.socket.Write(r.ready([]byte("{}")))
	r.mu.Unlock()
	_, _, _ = accepted.Read(context.Background()) // The library closes a connection that nothing holds.
}

// ready frames a text message (RFC 6455 5.2).
func (*relay) ready(payload []byte) []byte {
	const text, longer = 0x81, 126
	if len(payload) < longer {
		return append([]byte{text, byte(len(payload))}, payload...)
	}
	return append(binary.BigEndian.AppendUint16([]byte{text, longer}, uint16(len(payload))), payload...)
}

func (r *relay) publish(frame []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, socket := range r.sockets {
		_, _ = socket.Write(frame) // A screen that misses a frame reports it.
	}
	return nil
}
