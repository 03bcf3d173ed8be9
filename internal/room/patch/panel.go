// Package patch joins groups at the console: a talker on one is repeated on the others, through the console's own
// floor there. It must never repeat the console's own speech, hold a floor with nothing to say or in an emergency,
// or make a leg wait.
package patch

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/voice"
)

// MaxGroups is how many groups one patch joins.
const MaxGroups = 8

// Board is the name under which the patches are posted, as a []Patch, oldest first.
const Board = "patches"

// What is journalled, on each group. No entry names another group, which its reader may not be allowed to know.
const (
	EventMade     floor.EventKind = "patch_made"
	EventEnded    floor.EventKind = "patch_ended"
	EventRepeated floor.EventKind = "patch_repeated"
	EventMissed   floor.EventKind = "patch_missed"
)

// The reasons for which a patch is not made, or not ended.
var (
	ErrSize        = fmt.Errorf("a patch joins from 2 to %d different groups", MaxGroups)
	ErrPatched     = errors.New("a group can be in one patch only")
	ErrUnconfirmed = errors.New("this patch would repeat encrypted speech on a group that is not encrypted")
	ErrUnknown     = errors.New("no such patch")
)

// Patch is one patch as the room sees it. It is never changed.
type Patch struct {
	ID         int64
	Groups     []string
	Dispatcher string
	Since      time.Time
	// Unprotects is set if its dispatcher has confirmed that encrypted speech may be repeated in clear.
	Unprotects bool
	// Problems says, by group, why the latest talker was not repeated there.
	Problems map[string]string
}

// Legs is the way into the group calls.
type Legs interface {
	Press(group string, p floor.Press, report func(floor.Outcome)) error
	Renew(group, holder string, lease time.Duration)
	Release(group, holder string)
	Speak(holder string, pcm []int16)
	Raise(group string, concern floor.Concern)
	Resolve(group, cause string)
}

// Options is what a panel is made from. Record and Post must not block.
type Options struct {
	Legs    Legs
	Listen  func() *voice.Listener
	Picture func(group string) (floor.Picture, bool)
	NewID   func() int64
	Record  func(floor.Event)
	Post    func(board string, content any)
}

// Panel holds the patches, which end with the console. Its methods are safe for concurrent use.
type Panel struct {
	options Options
	// changing is held while a patch starts or stops, which waits for the legs; mu, which the legs take, never is.
	changing sync.Mutex
	closed   bool
	mu       sync.Mutex
	running  []*runner
}

// New returns a panel with no patch.
func New(options Options) *Panel { return &Panel{options: options} }

// None returns a panel that can make no patch.
func None() *Panel { return &Panel{closed: true} }

// Make joins the groups. Repeating a protected group on a clear one has to be confirmed.
func (p *Panel) Make(groups []string, dispatcher string, confirmed bool) (Patch, error) {
	if len(groups) < 2 || len(groups) > MaxGroups || len(slices.Compact(slices.Sorted(slices.Values(groups)))) < len(groups) {
		return Patch{}, ErrSize
	}
	p.changing.Lock()
	defer p.changing.Unlock()
	if p.closed {
		return Patch{}, floor.ErrNoSuchGroup
	}
	protected := 0
	for _, group := range groups {
		picture, known := p.options.Picture(group)
		switch {
		case !known:
			return Patch{}, floor.ErrNoSuchGroup
		case p.runnerOf(group) != nil:
			return Patch{}, fmt.Errorf("%s is patched already: %w", picture.Name, ErrPatched)
		case picture.Protected.Media:
			protected++
		}
	}
	patch := Patch{
		ID: p.options.NewID(), Groups: slices.Clone(groups), Dispatcher: dispatcher, Since: time.Now(),
		Unprotects: protected > 0 && protected < len(groups),
	}
	if patch.Unprotects && !confirmed {
		return Patch{}, ErrUnconfirmed
	}
	words := fmt.Sprintf("Patch %d, of %d groups", patch.ID, len(groups))
	if patch.Unprotects {
		words += ". Confirmed: encrypted speech is repeated in clear"
	}
	p.journal(patch, EventMade, dispatcher, words)

	r := newRunner(p, patch)
	p.change(func() { p.running = append(p.running, r) })
	r.start()
	return patch, nil
}

// End ends a patch, and returns once its floors are given up.
func (p *Panel) End(id int64, by string) error {
	if p.endAll(by, "", func(patch Patch) bool { return patch.ID == id }) == 0 {
		return ErrUnknown
	}
	return nil
}

// Dismiss ends the patches of an account or token that has signed out or lost its rights.
func (p *Panel) Dismiss(dispatcher string) {
	p.endAll("", ": its dispatcher has signed out, or lost the right", func(patch Patch) bool { return patch.Dispatcher == dispatcher })
}

// SetGroups ends the patches that hold a group other than these.
func (p *Panel) SetGroups(groups []string) {
	p.endAll("", ": the console has left one of its groups", func(patch Patch) bool {
		return slices.ContainsFunc(patch.Groups, func(group string) bool { return !slices.Contains(groups, group) })
	})
}

// Close ends every patch. Call it before the legs stop.
func (p *Panel) Close() {
	p.changing.Lock()
	p.closed = true
	p.changing.Unlock()
	p.endAll("", ": the console is stopping", func(Patch) bool { return true })
}

func (p *Panel) endAll(by, why string, matches func(Patch) bool) (ended int) {
	p.changing.Lock()
	defer p.changing.Unlock()
	for _, patch := range p.List() {
		if matches(patch) {
			r := p.runnerOf(patch.Groups[0])
			r.stop()
			p.change(func() { p.running = slices.DeleteFunc(p.running, func(other *runner) bool { return other == r }) })
			p.journal(patch, EventEnded, by, fmt.Sprintf("Patch %d%s", patch.ID, why))
			ended++
		}
	}
	return ended
}

// List returns the patches, oldest first.
func (p *Panel) List() []Patch {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.list()
}

func (p *Panel) list() (patches []Patch) {
	for _, r := range p.running {
		patches = append(patches, r.shown)
	}
	return patches
}

// Publish takes every picture of every group, after Picture has it. It never blocks.
func (p *Panel) Publish(picture floor.Picture) {
	if r := p.runnerOf(picture.Group); r != nil {
		r.see(picture)
	}
}

func (p *Panel) runnerOf(group string) *runner {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, r := range p.running {
		if slices.Contains(r.shown.Groups, group) {
			return r
		}
	}
	return nil
}

func (p *Panel) change(edit func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	edit()
	p.options.Post(Board, p.list())
}

func (p *Panel) showProblems(r *runner, problems map[string]string) {
	p.change(func() { r.shown.Problems = maps.Clone(problems) })
}

func (p *Panel) journal(patch Patch, kind floor.EventKind, actor, detail string) {
	for _, group := range patch.Groups {
		p.options.Record(floor.Event{At: time.Now(), Kind: kind, Group: group, Actor: actor, Detail: detail})
	}
}
