package main

import (
	"context"
	"sync"

	"floorwatch/db"
)

// retain runs retention, and starts it again at once with each new setting. A pass under the old one is
// broken off, since the operator may be taking back a mistake.
func retain(ctx context.Context, store *db.Store, keep db.Retention, changes <-chan db.Retention) {
	var running sync.WaitGroup
	for ctx.Err() == nil {
		pass, stop := context.WithCancel(ctx)
		present := keep
		running.Go(func() { store.Retain(pass, func() db.Retention { return present }) })
		select {
		case keep = <-changes:
		case <-ctx.Done():
		}
		stop()
		running.Wait()
	}
}
