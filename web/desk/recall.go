package desk

import (
	"net/http"
	"slices"
	"strconv"

	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	view "floorwatch/views/desk"
	"floorwatch/web/site"
)

// recallDepth is how many bursts back instant recall looks.
const recallDepth = 200

// RecallBurst finds the latest finished burst with a recording, or the latest before a given one.
func (h *Handlers) RecallBurst(w http.ResponseWriter, r *http.Request) {
	p, query := site.Principal(r), r.URL.Query()
	groups := query["group"]
	if slices.ContainsFunc(groups, func(group string) bool { return !p.MaySee(group) || group == floor.PrivateCalls }) {
		h.ForbidGroup(w, r)
		return
	}
	if len(groups) == 0 {
		groups = []string{}
		for _, picture := range site.VisibleGroups(h.Hub, p) {
			groups = append(groups, picture.Group)
		}
	}
	bursts, _, err := h.Store.Bursts(r.Context(), history.Filter{Groups: groups}, "", recallDepth)
	if err != nil {
		h.FailInternal(w, r, err)
		return
	}
	passed := !query.Has("before")
	for _, burst := range bursts {
		if passed && !burst.Open() && h.hasRecording(r, burst) {
			site.WriteJSON(w, http.StatusOK, map[string]any{"id": burst.ID, "group": burst.Group, "caption": h.speechCaption(burst.Burst)})
			return
		}
		passed = passed || strconv.FormatInt(burst.ID, 10) == query.Get("before")
	}
	message := "Nothing has been recorded here yet."
	if query.Has("before") {
		message = "There is nothing earlier to recall. History has the rest."
	}
	h.Fail(w, r, http.StatusNotFound, "no_audio", message)
}

// hasRecording counts one that ended a moment ago, and is not yet sealed.
func (h *Handlers) hasRecording(r *http.Request, burst history.Burst) bool {
	if burst.Recorded || burst.FirstSpeech.IsZero() {
		return burst.Recorded
	}
	file, err := h.Store.OpenAudio(r.Context(), burst.ID)
	if err != nil {
		return false
	}
	defer file.Close()
	return true
}

func (h *Handlers) speechCaption(burst floor.Burst) string {
	group := burst.Group
	if picture, ok := h.Hub.Picture(group); ok {
		group = picture.Name
	}
	return view.SpeechCaption(burst, group, h.TimeZone)
}
