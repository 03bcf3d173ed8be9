// Package access is what call control knows of the login, key and document servers: the facts that they
// gave, and a way to ask again. It is vocabulary only, and must reach no server.
package access

import (
	"context"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
)

// Source is safe for concurrent use. No method blocks, unless it takes a context.
type Source interface {
	// Facts returns the present facts, and a channel that is closed when they have changed.
	Facts() (Facts, <-chan struct{})
	// Token returns the present access token, or "" if none is configured. Its error says why there is none yet.
	Token() (string, error)
	// TokenRefused has a token renewed ahead of its time, though not more than once in a while.
	TokenRefused(token string)
	// DocumentChanged has a document fetched again. Its path is a NOTIFY's "sel", which may be escaped or absolute.
	DocumentChanged(path string)
	// Keys returns the user's keys for any period, and fetches them if they are not held.
	Keys(ctx context.Context, periodNo uint64) (*mikey.Identity, error)
}

// Facts are shared between their readers, and so never changed.
type Facts struct {
	// MCPTTID is empty until the login has told it, unless it is configured.
	MCPTTID string
	// Keys are the present period's, or while those cannot be had the last that could. They are nil until there are any.
	Keys       *mikey.Identity
	Signalling Signalling
	// Resource-Priority values of the service configuration; empty where it gives none.
	NormalPriority, EmergencyPriority, ImminentPerilPriority string
	// CMSDocuments and GMSDocuments are the paths, under each root, whose changes are worth subscribing to.
	CMSDocuments, GMSDocuments []string
	// Concerns hold for every group that is joined by SIP, and GroupConcerns for one, by its URI.
	Concerns      []floor.Concern
	GroupConcerns map[string][]floor.Concern
}

// Signalling says how XML bodies are protected (TS 24.379 6.6).
type Signalling struct {
	// Unknown is set until the service configuration has been read. No XML body may be sent meanwhile.
	Unknown       bool
	Encrypt, Sign bool
}
