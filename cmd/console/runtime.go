package main

import (
	"os"
	"runtime"
	"sync"
)

const (
	// With all its processors at work, Go may take 10 ms to notice a datagram. Spare ones leave that to the kernel.
	spareProcessors = 2
	// A server's heap is so small that an export would have it collected twenty times a second.
	// Ballast makes that rarer without multiplying a large heap, as GOGC would. It is never touched.
	ballastSize = 16 << 20
)

var ballast []byte //nolint:unused // It works by being there.

// tuneForLatency leaves alone what the environment has set.
var tuneForLatency = sync.OnceFunc(func() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareProcessors)
	}
	if os.Getenv("GOGC") == "" {
		ballast = make([]byte, ballastSize)
	}
})
