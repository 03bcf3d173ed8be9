package directory

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"floorwatch/internal/floor"
)

// refreshEvery is how soon a change made by another process reaches the legs.
const refreshEvery = 100 * time.Millisecond

// Store is where the directory is kept.
type Store interface {
	// DirectoryRevision changes whenever any process changes the directory.
	DirectoryRevision(ctx context.Context) (int64, error)
	Directory(ctx context.Context) (Table, int64, error)
}

// Names is a copy of the directory that can be asked without waiting.
type Names struct {
	store Store
	log   *slog.Logger
	byKey atomic.Pointer[map[string]string]
	ids   atomic.Pointer[[]string]

	refreshing sync.Mutex
	revision   int64
}

// NewNames loads the directory.
func NewNames(ctx context.Context, store Store, log *slog.Logger) (*Names, error) {
	n := &Names{store: store, log: log, revision: -1}
	if err := n.refresh(ctx); err != nil {
		return nil, fmt.Errorf("loading the directory: %w", err)
	}
	return n, nil
}

// Name returns the name of the user if it has one, otherwise that of the alias, otherwise "".
// A floor.ClaimedAlias has a name only if its entry says that it is an alias.
func (n *Names) Name(userID, alias string) string {
	byKey := *n.byKey.Load()
	if name := byKey[Key(userID)]; name != "" {
		return name
	}
	if claimed, is := strings.CutPrefix(alias, floor.ClaimedAlias); is {
		return byKey[floor.ClaimedAlias+Key(claimed)]
	}
	return byKey[Key(alias)]
}

// IDs returns every ID that has a name and is not marked as an alias, as it was entered.
// The list must not be changed.
func (n *Names) IDs() []string { return *n.ids.Load() }

// Refresh takes up a change at once. If that fails, Watch does it later.
func (n *Names) Refresh(ctx context.Context) { _ = n.refresh(ctx) }

// Watch keeps the copy up to date until ctx ends.
func (n *Names) Watch(ctx context.Context) {
	ticker := time.NewTicker(refreshEvery)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		err := n.refresh(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			n.log.Warn("the directory cannot be read: keeping the names that it had", "error", err)
		}
		failing = err != nil
	}
}

func (n *Names) refresh(ctx context.Context) error {
	n.refreshing.Lock()
	defer n.refreshing.Unlock()
	if revision, err := n.store.DirectoryRevision(ctx); err != nil || revision == n.revision {
		return err
	}
	table, revision, err := n.store.Directory(ctx)
	if err != nil {
		return err
	}
	byKey := make(map[string]string, len(table.Entries))
	var ids []string
	for _, entry := range table.Entries {
		byKey[Key(entry.ID)] = entry.Name
		if entry.isAlias() {
			byKey[floor.ClaimedAlias+Key(entry.ID)] = entry.Name
		} else {
			ids = append(ids, entry.ID)
		}
	}
	n.ids.Store(&ids)
	n.byKey.Store(&byKey)
	n.revision = revision
	return nil
}
