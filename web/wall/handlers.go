// Package wall serves the wall, and the pairing and management of its displays and layouts.
// It must not import another part, or leave a display on a page that needs somebody to act.
package wall

import (
	"context"
	"sync"

	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/wall"
	"floorwatch/web/site"
)

// Handlers answers the wall's routes.
type Handlers struct {
	*site.Site
	Hub   Hub
	Store Store
	Gate  Gate

	pairings wall.Pairings
	// sightings holds a view.Sighting for each paired display's token, since the console started.
	sightings sync.Map
}

// Hub is the live picture, and the way to tell open walls of a change.
type Hub interface {
	Snapshot() hub.Update
	Picture(group string) (floor.Picture, bool)
	Post(board string, content any)
}

// Gate admits displays, and ends the sockets of one that is revoked.
type Gate interface {
	site.Gate
	Recheck(ctx context.Context)
}

// Store holds layouts and displays.
type Store interface {
	WallLayouts(ctx context.Context) ([]wall.Layout, error)
	WallLayout(ctx context.Context, id int64) (wall.Layout, error)
	SaveWallLayout(ctx context.Context, by string, l wall.Layout) error
	RemoveWallLayout(ctx context.Context, by string, l wall.Layout) error

	WallDisplays(ctx context.Context) ([]wall.Display, error)
	WallDisplay(ctx context.Context, token int64) (wall.Display, error)
	AddWallDisplay(ctx context.Context, by string, d wall.Display, address string) (string, error)
	AssignWallLayout(ctx context.Context, by string, d wall.Display) error
	RemovePrincipal(ctx context.Context, by string, p auth.Principal) error
}
