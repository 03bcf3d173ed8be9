package common

import (
	"slices"
	"strings"

	"floorwatch/internal/floor"
)

// roomForConcerns reports whether a face's body is free for them. Otherwise they go in its foot, and take no room from a talker.
func roomForConcerns(p floor.Picture) bool {
	return len(p.Talkers) == 0 && len(p.Queue) == 0 && p.State != floor.StateOffline && !ReasonIsAConcern(p)
}

// ReasonIsAConcern reports whether a group's reason only repeats one of its concerns.
func ReasonIsAConcern(p floor.Picture) bool { return len(concernsBeyondReason(p)) < len(p.Concerns) }

func isDeaf(p floor.Picture) bool {
	_, deaf := p.Concerns.Causing(floor.Deaf)
	return deaf
}

func concernsBeyondReason(p floor.Picture) floor.Concerns {
	return slices.DeleteFunc(slices.Clone(p.Concerns), func(c floor.Concern) bool { return strings.HasPrefix(p.Reason, c.Words) })
}

func wholeReason(p floor.Picture) string {
	if ReasonIsAConcern(p) {
		return concernsInFull(p.Concerns)
	}
	return p.Reason
}

func concernsInFull(concerns floor.Concerns) string {
	lines := make([]string, len(concerns))
	for i, c := range concerns {
		lines[i] = c.String()
	}
	return strings.Join(lines, "\n")
}

func concernIcon(c floor.Concern) string {
	switch {
	case c.Harm&floor.Deaf != 0:
		return "unplugged"
	case c.Harm&floor.Mute != 0:
		return "mic-off"
	}
	return "info"
}

func harmWords(harm floor.Harm) string {
	switch deaf, mute := harm&floor.Deaf != 0, harm&floor.Mute != 0; {
	case deaf && mute:
		return "A call could go unheard, and nobody here can talk."
	case deaf:
		return "A call could go unheard."
	case mute:
		return "Nobody here can talk."
	}
	return ""
}
