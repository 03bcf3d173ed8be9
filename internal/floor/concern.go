package floor

import (
	"slices"
	"strings"
	"time"
)

// Concern is something that the console declines, ignores, drops in quantity or cannot confirm on one
// group. It is shown on the tile, in the status and in the metrics, and its start and end are journalled.
type Concern struct {
	// Cause tells a group's concerns apart. It is a metric's label, so it never holds text from the network.
	Cause string
	Harm  Harm
	// Words say what is wrong, and Remedy what to do about it. Both are whole sentences, without the full stop.
	Words, Remedy string
	// Lasts ends the concern this long after it was last raised. With 0 it stands until it is resolved.
	Lasts time.Duration
	// Leads puts it before others of the same harm: it bears on what a dispatcher sees or does now, and a tile has room for one.
	Leads bool
	// Informs marks what the console has adapted to. It is said like the rest, but counts as no problem.
	Informs bool
	// Since is set by the group.
	Since time.Time
}

// Harm is what a concern keeps the group from doing. With none the group works all the same.
type Harm uint8

const (
	// Deaf means that a call could go unheard: the group is never shown as idle, and history has a gap.
	Deaf Harm = 1 << iota
	// Mute means that no speech can leave: nobody is on air, and a press is turned down.
	Mute
	// Down makes the group Deaf, and shows it as offline: not even its present talker can be believed.
	Down
)

func (c Concern) String() string {
	return sentences(c.Words, c.Remedy)
}

func sentences(first, second string) string {
	switch {
	case first == "" || second == "":
		return first + second
	case strings.HasSuffix(first, "?") || strings.HasSuffix(first, "."):
		return first + " " + second
	}
	return first + ". " + second
}

// Concerns are those of one group, the harmful ones first.
type Concerns []Concern

// Causing returns the first concern that does this harm.
func (all Concerns) Causing(harm Harm) (Concern, bool) {
	if i := slices.IndexFunc(all, func(c Concern) bool { return c.Harm&harm != 0 }); i >= 0 {
		return all[i], true
	}
	return Concern{}, false
}

// Problems counts those that do more than inform.
func (all Concerns) Problems() (n int) {
	for _, c := range all {
		if !c.Informs {
			n++
		}
	}
	return n
}

func (all Concerns) String() (text string) {
	for _, c := range all {
		text = sentences(text, c.String())
	}
	return text
}
