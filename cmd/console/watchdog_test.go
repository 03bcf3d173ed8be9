package main

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestWatchdogStarvesWhileAnyPartIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fed atomic.Int64
		stuck := make(chan struct{})
		defer close(stuck)
		go feedWatchdog(t.Context(), time.Second, func() { fed.Add(1) }, func() {}, func() {
			if fed.Load() == 3 {
				<-stuck
			}
		})
		if time.Sleep(time.Minute); fed.Load() != 3 {
			t.Errorf("fed %d times, want 3", fed.Load())
		}
	})
}
