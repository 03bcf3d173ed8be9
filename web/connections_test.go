package web

import (
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// endlessListener always has a connection waiting.
type endlessListener struct{ net.Listener }

func (endlessListener) Accept() (net.Conn, error) { return &net.UnixConn{}, nil }

func TestACrowdOfConnectionsIsLetInOverASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, began := newCountingListener(endlessListener{}, maxConnections), time.Now()
		for n := 1; n <= 1000; n++ {
			if _, err := listener.Accept(); err != nil {
				t.Fatal(err)
			}
			if waited := time.Since(began); n == 6 && waited != 0 || n == 1000 && waited.Round(100*time.Millisecond) != time.Second {
				t.Errorf("connection %d waited %s", n, waited)
			}
		}
	})
}
