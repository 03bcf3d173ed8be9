package desk

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/patch"
	"floorwatch/views/common"
	"floorwatch/web/site"
)

type patchJSON struct {
	ID         int64     `json:"id"`
	Groups     []string  `json:"groups"`
	Dispatcher string    `json:"dispatcher"`
	Since      time.Time `json:"since"`
	// OtherGroups counts those outside the reader's limits.
	OtherGroups int               `json:"other_groups"`
	Unprotects  bool              `json:"unprotects"`
	Problems    map[string]string `json:"problems"`
}

// patchSeenBy leaves out what is outside a principal's limits. With no group left, the patch is not theirs to see.
func patchSeenBy(p auth.Principal, whole patch.Patch) patchJSON {
	seen := patchJSON{
		ID: whole.ID, Dispatcher: whole.Dispatcher, Since: whole.Since.UTC().Truncate(time.Microsecond),
		Unprotects: whole.Unprotects, Problems: map[string]string{},
	}
	for _, group := range whole.Groups {
		if !p.MaySee(group) {
			seen.OtherGroups++
			continue
		}
		seen.Groups = append(seen.Groups, group)
		if problem := whole.Problems[group]; problem != "" {
			seen.Problems[group] = problem
		}
	}
	return seen
}

func patchesSeenBy(p auth.Principal, all []patch.Patch) []patchJSON {
	patches := []patchJSON{}
	for _, whole := range all {
		if seen := patchSeenBy(p, whole); len(seen.Groups) > 0 {
			patches = append(patches, seen)
		}
	}
	return patches
}

func mayPatch(p auth.Principal) bool {
	return p.Has(auth.Dispatcher) && p.MaxLevel >= floor.LevelPriority
}

// allowedLevel answers the request itself if the principal is limited to a lower level.
func (h *Handlers) allowedLevel(w http.ResponseWriter, r *http.Request, level floor.Level) bool {
	p := site.Principal(r)
	if p.MaxLevel < level {
		h.Forbid(w, r, limitedToLevel(p))
	}
	return p.MaxLevel >= level
}

func (h *Handlers) ListPatches(w http.ResponseWriter, r *http.Request) {
	if h.allowedLevel(w, r, floor.LevelPriority) {
		site.WriteJSON(w, http.StatusOK, map[string]any{"patches": patchesSeenBy(site.Principal(r), h.Patches.List())})
	}
}

func (h *Handlers) MakePatch(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Groups  []string `json:"groups"`
		Confirm bool     `json:"confirm"`
	}
	if !h.allowedLevel(w, r, floor.LevelPriority) || !h.ReadJSON(w, r, &body) {
		return
	}
	p := site.Principal(r)
	if slices.ContainsFunc(body.Groups, func(group string) bool { return !p.MaySee(group) }) {
		h.ForbidGroup(w, r)
		return
	}
	switch made, err := h.Patches.Make(body.Groups, p.Name, body.Confirm); {
	case err == nil:
		site.WriteJSON(w, http.StatusCreated, patchSeenBy(p, made))
	case errors.Is(err, patch.ErrPatched):
		h.Fail(w, r, http.StatusConflict, "already_patched", err.Error()+".")
	case errors.Is(err, patch.ErrUnconfirmed):
		h.Fail(w, r, http.StatusConflict, "confirmation_needed", site.Sentence(err.Error())+` To make it all the same, add "confirm": true.`)
	case errors.Is(err, floor.ErrNoSuchGroup):
		h.Fail(w, r, http.StatusNotFound, "not_found", "One of those groups does not exist.")
	default:
		h.Fail(w, r, http.StatusBadRequest, "bad_request", site.Sentence(err.Error()))
	}
}

func (h *Handlers) EndPatch(w http.ResponseWriter, r *http.Request) {
	if !h.allowedLevel(w, r, floor.LevelPriority) {
		return
	}
	p, id := site.Principal(r), site.PathID(r)
	seen := patchesSeenBy(p, h.Patches.List())
	switch i := slices.IndexFunc(seen, func(s patchJSON) bool { return s.ID == id }); {
	case i >= 0 && seen[i].OtherGroups > 0:
		h.Forbid(w, r, "This patch holds groups outside the limits of "+p.Name+".")
	case i < 0 || h.Patches.End(id, p.Name) != nil:
		h.Fail(w, r, http.StatusNotFound, "not_found", "There is no such patch on your groups.")
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func (h *Handlers) patchBoard(v viewer, content any) templ.Component {
	all, _ := content.([]patch.Patch)
	var shown []common.Patch
	for _, seen := range patchesSeenBy(v.rights, all) {
		p := common.Patch{
			ID: seen.ID, Dispatcher: seen.Dispatcher, Others: seen.OtherGroups, Unprotects: seen.Unprotects,
			MayEnd: mayPatch(v.rights) && seen.OtherGroups == 0, MaySelect: v.rights.Has(auth.Dispatcher),
		}
		for _, group := range seen.Groups {
			picture, _ := h.Hub.Picture(group)
			p.Groups = append(p.Groups, common.PatchedGroup{ID: group, Name: cmp.Or(picture.Name, group), Problem: seen.Problems[group]})
		}
		shown = append(shown, p)
	}
	if v.view == site.ViewWall {
		return common.WallPatches(shown)
	}
	return common.DeskPatches(shown)
}
