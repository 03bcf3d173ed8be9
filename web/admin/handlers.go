// Package admin serves signing in, accounts and tokens, names, the audit trail, health and metrics.
// It must not import another part, or let an admin give more than they have.
package admin

import (
	"context"
	"net/http"
	"net/netip"
	"sync/atomic"

	"floorwatch/db"
	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/metrics"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/web/site"
)

// Handlers answers the routes by which the console is entered and looked after.
type Handlers struct {
	*site.Site
	Gate     Gate
	Store    Store
	Names    Names
	Hub      Hub
	Recorder Recorder
	// Speech is nil where none is recorded.
	Speech interface{ Problem() string }
	Legs   interface{ Status() []floor.LegStatus }
	// Series serves the metrics, with those of the moment.
	Series func(now metrics.Reading) http.Handler

	setupCode atomic.Pointer[string]
}

// Gate starts and ends sessions.
type Gate interface {
	site.Gate
	SignIn(ctx context.Context, from netip.Addr, name, password string) (auth.Principal, string, error)
	SignInUnchecked(ctx context.Context, account auth.Principal) (string, error)
	SignOut(ctx context.Context, secret string) error
	Recheck(ctx context.Context)
}

// Store holds accounts and tokens, the directory and the audit trail.
type Store interface {
	HasUsers(ctx context.Context) (bool, error)
	Principals(ctx context.Context, kind auth.Kind) ([]auth.Principal, error)
	Principal(ctx context.Context, id int64) (auth.Principal, error)
	PrincipalNamed(ctx context.Context, kind auth.Kind, name string) (auth.Principal, error)
	AddFirstAdmin(ctx context.Context, name, passwordHash string) error
	AddUser(ctx context.Context, by string, p auth.Principal, passwordHash string) (auth.Principal, error)
	AddToken(ctx context.Context, by string, p auth.Principal) (auth.Principal, string, error)
	SetRights(ctx context.Context, by string, p auth.Principal) error
	SetPassword(ctx context.Context, by string, p auth.Principal, passwordHash string) error
	RemovePrincipal(ctx context.Context, by string, p auth.Principal) error

	Directory(ctx context.Context) (table directory.Table, revision int64, err error)
	SearchDirectory(ctx context.Context, query string) ([]directory.Entry, error)
	SetName(ctx context.Context, by string, entry directory.Entry) error
	RemoveName(ctx context.Context, by, id string) error
	PlanNames(ctx context.Context, file directory.Table) (directory.Plan, int64, error)
	ImportNames(ctx context.Context, by string, plan directory.Plan, revision int64) error
	Bursts(ctx context.Context, filter history.Filter, cursor string, limit int) ([]history.Burst, string, error)

	AuditKinds(ctx context.Context, limited bool) ([]floor.EventKind, error)
	Events(ctx context.Context, filter history.Filter, cursor string, limit int) ([]history.Entry, string, error)
}

// Names is the directory as the live picture uses it.
type Names interface {
	Name(userID, alias string) string
	Refresh(ctx context.Context)
}

// Hub is the live picture.
type Hub interface {
	Snapshot() hub.Update
	Screens() int
}

// Recorder tells how the writing of history is going.
type Recorder interface {
	Problem() string
	Stats() db.RecorderStats
}
