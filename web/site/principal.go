package site

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
)

type principalKey struct{}

// Principal returns who is making the request. On a route open to anyone it has no role.
func Principal(r *http.Request) auth.Principal {
	p, _ := r.Context().Value(principalKey{}).(auth.Principal)
	return p
}

// Gate knows whose a credential is.
type Gate interface {
	Admit(ctx context.Context, secret string) (_ auth.Principal, _ context.Context, leave func(), _ error)
}

// Admit returns the request with its principal, and a context that ends if the credential is withdrawn.
func Admit(gate Gate, r *http.Request) (_ *http.Request, leave func(), _ error) {
	secret := SessionSecret(r)
	// Other schemes may be meant for a proxy in front.
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		secret = strings.TrimSpace(token)
	}
	if secret == "" {
		return nil, nil, auth.ErrUnknown
	}
	p, ctx, leave, err := gate.Admit(r.Context(), secret)
	if err != nil {
		return nil, nil, err
	}
	return r.WithContext(context.WithValue(ctx, principalKey{}, p)), leave, nil
}

// TurnAway answers a request that was not admitted.
func (s *Site) TurnAway(w http.ResponseWriter, r *http.Request, err error) {
	switch {
	case !errors.Is(err, auth.ErrUnknown):
		s.FailInternal(w, r, err)
	case wantsJSON(r):
		w.Header().Set("WWW-Authenticate", `Bearer realm="Floorwatch"`)
		WriteError(w, http.StatusUnauthorized, "unauthorized", "Sign in, or send a valid token as Authorization: Bearer TOKEN.")
	case r.Method == http.MethodGet && r.URL.RequestURI() != "/":
		s.Redirect(w, r, "/signin?next="+url.QueryEscape(r.URL.RequestURI()))
	default:
		s.Redirect(w, r, "/signin")
	}
}

// Audit journals something that the request's principal did.
func (s *Site) Audit(r *http.Request, kind floor.EventKind, detail string) {
	s.AuditAs(Principal(r).Name, kind, detail)
}

// AuditAs journals an act on a route that has no principal.
func (s *Site) AuditAs(actor string, kind floor.EventKind, detail string) {
	s.Record(floor.Event{At: time.Now(), Kind: kind, Actor: actor, Detail: detail})
}

// VisibleGroups returns, in configured order, the groups that the principal may see.
func VisibleGroups(live interface{ Snapshot() hub.Update }, p auth.Principal) []floor.Picture {
	var pictures []floor.Picture
	for _, group := range live.Snapshot().Groups {
		if p.MaySee(group.Group) {
			pictures = append(pictures, group.Picture)
		}
	}
	return pictures
}
