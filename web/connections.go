package web

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"floorwatch/web/site"
)

const (
	maxConnections = 10_000
	// surplusConnections past the limit are told why they are refused; any more are just closed.
	surplusConnections = 100
	// A room that reconnects all at once waits its turn, or greeting it would hold up the screens that stayed.
	connectionsPerSecond, connectionsAtOnce = 1000, 8
)

// countingListener refuses connections past its limit at once. One that stopped accepting
// would leave them hanging with no explanation.
type countingListener struct {
	net.Listener
	limit int64
	open  atomic.Int64
	pace  *rate.Limiter
}

// countedConn embeds the concrete type to keep its vectored writes and raw access.
type countedConn struct {
	*net.TCPConn
	surplus bool
	uncount func()
}

func newCountingListener(listener net.Listener, limit int64) *countingListener {
	return &countingListener{Listener: listener, limit: limit, pace: rate.NewLimiter(connectionsPerSecond, connectionsAtOnce)}
}

func (l *countingListener) Accept() (net.Conn, error) {
	for {
		time.Sleep(l.pace.Reserve().Delay())
		conn, err := l.Listener.Accept()
		tcp, ok := conn.(*net.TCPConn)
		if !ok {
			return conn, err
		}
		open := l.open.Add(1)
		counted := &countedConn{TCPConn: tcp, surplus: open > l.limit, uncount: sync.OnceFunc(func() { l.open.Add(-1) })}
		if open <= l.limit+surplusConnections {
			return counted, nil
		}
		_ = counted.Close()
	}
}

func (c *countedConn) Close() error {
	c.uncount()
	return c.TCPConn.Close()
}

type connKey struct{}

func noteConn(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// connOf returns nil for a request that did not come through Serve.
func connOf(r *http.Request) *countedConn {
	conn, _ := r.Context().Value(connKey{}).(*countedConn)
	return conn
}

func (s *Server) checkCapacity(w http.ResponseWriter, r *http.Request) bool {
	if conn := connOf(r); conn == nil || !conn.surplus {
		return true
	}
	w.Header().Set("Connection", "close")
	w.Header().Set("Retry-After", "5")
	site.WriteError(w, http.StatusServiceUnavailable, "too_many_connections",
		fmt.Sprintf("The console already has its limit of %d connections.", s.connectionLimit))
	return false
}
