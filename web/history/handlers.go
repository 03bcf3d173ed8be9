// Package history serves the record: searches, incidents, recorded speech, exports and imported captures.
// It must not import another part, or touch the live picture.
package history

import (
	"context"
	"sync"

	"floorwatch/db"
	"floorwatch/internal/history"
	"floorwatch/web/site"
)

// Handlers answers history's routes.
type Handlers struct {
	*site.Site
	Store Store
	// NameOf gives a talker's name in the directory.
	NameOf func(userID, alias string) string
	// Joined gives the names of the groups that are joined now, by ID, which a busy or full disk may not have yet.
	Joined func() map[string]string

	importing sync.Mutex
}

// Store is the record.
type Store interface {
	history.Evidence
	Burst(ctx context.Context, id int64) (history.Burst, error)
	WhyNoAudio(ctx context.Context, burst history.Burst) (string, error)

	history.Importer[*db.Import]
	Imports(ctx context.Context, limit int) ([]history.ImportRecord, error)

	Incidents(ctx context.Context) ([]history.Incident, error)
	Incident(ctx context.Context, id int64) (history.Incident, error)
	AddIncident(ctx context.Context, i history.Incident) (int64, error)
	DescribeIncident(ctx context.Context, id int64, name, notes, actor string) error
	RemoveIncident(ctx context.Context, id int64, actor string) error
}
