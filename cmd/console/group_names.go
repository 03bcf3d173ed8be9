package main

import (
	"context"
	"log/slog"
	"time"

	"floorwatch/db"
)

// groupNames takes the groups' names to history, so that neither the legs nor a reload wait for a busy database.
type groupNames struct {
	latest chan map[string]string
}

func newGroupNames() *groupNames { return &groupNames{latest: make(chan map[string]string, 1)} }

// set replaces the names that are still waiting. It is for one goroutine at a time.
func (g *groupNames) set(names map[string]string) {
	select {
	case <-g.latest:
	default:
	}
	g.latest <- names
}

func (g *groupNames) keep(ctx context.Context, store *db.Store, log *slog.Logger) {
	const retryEvery = 10 * time.Second
	var names map[string]string
	var retry <-chan time.Time
	for {
		select {
		case names = <-g.latest:
		case <-retry:
		case <-ctx.Done():
			return
		}
		if err := store.NameGroups(ctx, names); err != nil && ctx.Err() == nil {
			if retry == nil {
				log.Warn("history keeps the groups' old names for now", "error", err)
			}
			retry = time.After(retryEvery)
		} else {
			retry = nil
		}
	}
}
