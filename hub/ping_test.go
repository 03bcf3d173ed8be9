package hub

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestPingWaitsForAStuckFanOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := New()
		h.Ping()
		var stuck, answered atomic.Bool
		free := make(chan struct{})
		defer h.Subscribe(Audience{Frame: func(Update) []byte {
			if stuck.Load() {
				<-free
			}
			return nil
		}}, &testScreen{}).Close()
		h.Ping()
		stuck.Store(true)
		h.SetNotice("any", "change")
		synctest.Wait()
		go func() {
			h.Ping()
			answered.Store(true)
		}()
		if synctest.Wait(); answered.Load() {
			t.Error("a stuck fan-out answered")
		}
		close(free)
		if synctest.Wait(); !answered.Load() {
			t.Error("a free fan-out did not answer")
		}
	})
}
