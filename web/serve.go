package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	maxHeaderBytes = 32 << 10
	headerPatience = 10 * time.Second
	idlePatience   = 2 * time.Minute
	stopPatience   = 5 * time.Second
	lastAnswers    = 50 * time.Millisecond
)

// Serve answers on the listener until ctx ends. It then ends every request and socket, and waits
// a few seconds for their handlers to release what they hold.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	background.Go(func() { s.gate.Watch(ctx) })

	server := &http.Server{
		Handler:           s,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ConnContext:       noteConn,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerPatience,
		IdleTimeout:       idlePatience,
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	background.Go(func() {
		<-ctx.Done()
		s.stop(context.WithoutCancel(ctx), server)
	})

	var err error
	listener = newCountingListener(listener, s.connectionLimit)
	if s.Certificate == nil {
		err = server.Serve(listener)
	} else {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: s.presentCertificate}
		err = server.ServeTLS(listener, "", "")
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return fmt.Errorf("serving on %s: %w", listener.Addr(), err)
}

func (s *Server) stop(ctx context.Context, server *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	// Shutdown waits for connections that have yet to send a request, which browsers keep in reserve.
	// Only the handlers matter, so it runs just until they have ended and their answers have gone out.
	go func() {
		s.running.Lock()
		defer s.running.Unlock()
		time.Sleep(lastAnswers)
		cancel()
	}()
	_ = server.Shutdown(ctx)
	<-ctx.Done()
	_ = server.Close()
}
