package rig

import (
	"fmt"
	"slices"

	"floorwatch/db"
	"floorwatch/internal/floor"
)

// Store opens the console's database for reading. It must be closed.
func (c *Console) Store() *db.Store {
	c.t.Helper()
	store, err := db.Open(c.t.Context(), c.Data, db.Options{ReadOnly: true})
	if err != nil {
		c.t.Fatal(err)
	}
	return store
}

// Journal returns the stored entries of one kind on a group, oldest first.
func (c *Console) Journal(group string, kind floor.EventKind) (events []floor.Event) {
	c.t.Helper()
	store := c.Store()
	defer store.Close()
	for entry, err := range store.AllTraffic(c.t.Context(), db.Filter{Groups: []string{group}}) {
		if err != nil {
			c.t.Fatal(err)
		}
		if entry.Kind == kind {
			events = append(events, entry.Event)
		}
	}
	return events
}

// AwaitEvent waits until the journal holds an entry of this kind by this actor, and returns the first.
func (c *Console) AwaitEvent(group string, kind floor.EventKind, actor string) floor.Event {
	c.t.Helper()
	matches := func(e floor.Event) bool { return e.Actor == actor }
	events := Await(c.t, fmt.Sprintf("%s: %q by %q in the journal", group, kind, actor),
		func() []floor.Event { return c.Journal(group, kind) },
		func(events []floor.Event) bool { return slices.ContainsFunc(events, matches) })
	return events[slices.IndexFunc(events, matches)]
}
