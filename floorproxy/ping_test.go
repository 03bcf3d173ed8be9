package floorproxy

import (
	"testing"
	"time"
)

func TestPingWaitsForAStuckLeg(t *testing.T) {
	free, answered := make(chan struct{}), make(chan struct{})
	l := &leg{commands: make(chan func(time.Time), 1), stopped: make(chan struct{})}
	go func() {
		<-free
		(<-l.commands)(time.Now())
	}()
	ended := &leg{stopped: make(chan struct{})}
	close(ended.stopped)
	go func() {
		(&Proxy{legs: []*leg{ended, l}}).Ping()
		close(answered)
	}()
	select {
	case <-answered:
		t.Fatal("a stuck leg answered")
	case <-time.After(50 * time.Millisecond):
	}
	close(free)
	<-answered
}
