package web

import (
	"fmt"
	"net/http"
	"time"

	"github.com/go-chi/chi/v5"

	"floorwatch/internal/room/auth"
	"floorwatch/web/site"
)

// A body must arrive within bodyPatience, plus the time that its limit would take at slowestUpload.
const (
	bodyPatience  = 30 * time.Second
	slowestUpload = 128 << 10 // bytes a second
)

// guard stands before every route.
type guard struct {
	route
	site *site.Site
	gate site.Gate
	// patience is how long an answer may stand still.
	patience *time.Duration
}

func (g guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 {
		allowed := bodyPatience + time.Duration(g.maxBytes/slowestUpload)*time.Second
		// It fails only where there is no connection to time out.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(allowed))
	}
	if g.least != auth.Anyone {
		admitted, leave, err := site.Admit(g.gate, r)
		if err != nil {
			g.site.TurnAway(w, r, err)
			return
		}
		defer leave()
		if r = admitted; !g.permits(w, r) {
			return
		}
	}
	if r.ContentLength > g.maxBytes {
		g.site.FailBody(w, r, &http.MaxBytesError{Limit: g.maxBytes})
		return
	}
	r.Body = http.MaxBytesReader(w, r.Body, g.maxBytes)
	answer := &patientWriter{ResponseWriter: w, patience: *g.patience, conn: connOf(r)}
	defer answer.finish()
	g.handler(answer, r)
}

func (g guard) permits(w http.ResponseWriter, r *http.Request) bool {
	p, group := site.Principal(r), chi.URLParam(r, "group")
	switch {
	case !p.Has(g.least):
		g.site.Forbid(w, r, fmt.Sprintf("This needs the %s role, and %s has the %s role.", g.least, p.Name, p.Role))
	case group != "" && !p.MaySee(group):
		g.site.ForbidGroup(w, r)
	default:
		return true
	}
	return false
}
