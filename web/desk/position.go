package desk

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/wire/audio"
	"floorwatch/static"
	"floorwatch/web/site"
	"floorwatch/web/socket"
)

// pageLease frees the floor within two seconds of losing a page, which renews it four times a second.
var pageLease = 1800 * time.Millisecond

const (
	// A page may send this many messages a second, and a press and release for every group at once.
	messageRate  = 500
	messageBurst = 5000
)

// build changes with every upgrade, so that open pages know to load themselves again.
var build = sync.OnceValue(func() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return static.Version() + " " + info.Main.Version
	}
	return static.Version()
})

// position is one open page, and the presses that it has made.
type position struct {
	legs   Legs
	calls  Calls
	who    auth.Principal
	screen *socket.Socket
	holder string
	pace   *rate.Limiter
	link   punctuality
	// pressed holds the groups on which the page may have a lease.
	pressed map[string]bool
}

// command is a text message from a page.
type command struct {
	Type      string `json:"type"`
	Group     string `json:"group"`
	Level     string `json:"level"`
	Broadcast bool   `json:"broadcast"`
	// Press numbers a press, so that the page can tell its outcomes from those of an earlier one.
	Press int64 `json:"press"`
	// At is when the press was made, as a common.Stamp.
	At *int64 `json:"at"`
	// Held is when the page, having been asked, found the press still held.
	Held *int64 `json:"held"`
}

func (h *Handlers) PageSocket(w http.ResponseWriter, r *http.Request) {
	v := viewer{view: site.LiveView(r.URL.Query().Get("view")), rights: site.Principal(r)}
	if v.view != site.ViewDesk && v.view != site.ViewWall {
		v.view = site.ViewPage
	}
	if groups := r.URL.Query().Get("groups"); groups != "" {
		v.only = strings.Split(groups, ",")
	}
	screen := h.acceptSocket(w, r)
	if screen == nil {
		return
	}
	p := &position{
		legs: h.Legs, calls: h.Calls, who: v.rights, screen: screen, holder: "page:" + rand.Text(),
		pace: rate.NewLimiter(messageRate, messageBurst), pressed: map[string]bool{},
	}
	defer h.Calls.Attend(p.who, p.holder)()
	screen.Send(site.CompactJSON(map[string]string{"type": "hello", "holder": p.holder, "edition": build() + " " + sightKey(p.who)}))
	h.feed(r, screen, h.pageAudience(v), p.receive)
	for group := range p.pressed {
		p.release(group)
	}
}

func (p *position) receive(message []byte, isSpeech bool) error {
	switch {
	case !p.who.Has(auth.Dispatcher):
		return errors.New("only a dispatcher may send messages")
	case !p.pace.Allow():
		return fmt.Errorf("more than %d messages a second", messageRate)
	case isSpeech:
		return p.speak(message)
	}
	var c command
	if err := json.Unmarshal(message, &c); err != nil {
		return errors.New("a text message must be a JSON object with a type")
	}
	switch c.Type {
	case "press":
		p.press(c)
	case "renew":
		for group := range p.pressed {
			p.legs.Renew(group, p.holder, pageLease)
		}
	case "echo":
		if c.At != nil {
			p.link.echoed(*c.At, time.Now())
		}
	case "release":
		p.release(c.Group)
	case "position":
		if p.pressed[c.Group] && p.who.MayTalk(c.Group, floor.LevelPriority) {
			p.legs.AskPosition(c.Group, p.holder)
		}
	default:
		return errors.New("the type must be press, renew, release, position or echo")
	}
	return nil
}

func (p *position) press(c command) {
	level, known := floor.LevelNamed(c.Level)
	report := func(outcome floor.Outcome) { p.screen.Send(outcomeMessage(c.Press, outcome)) }
	refuse := func(why string) {
		// The page takes a denial as the end of its press, so any earlier lease must end too.
		p.release(c.Group)
		report(floor.Outcome{Group: c.Group, Kind: floor.OutcomeDenied, Level: level, CauseText: why})
	}
	var barred string
	if call, private := floor.CallOn(c.Group); private {
		barred = whyNotOnLine(p.calls, call, p.who, level)
	} else if !p.who.MayTalk(c.Group, level) {
		barred = whyNotAllowed(p.who, c.Group)
	}
	switch timing := p.link.judge(c, time.Now()); {
	case !known:
		refuse(unknownLevel)
	case barred != "":
		refuse(barred)
	case timing == tooLate:
		refuse("The press reached the console too late")
	case timing == inDoubt:
		p.screen.Send(site.CompactJSON(map[string]any{"type": "doubt", "press": c.Press, "group": c.Group}))
	default:
		press := pressBy(p.who, p.holder, level, pageLease)
		press.Broadcast = c.Broadcast
		if err := p.legs.Press(c.Group, press, report); err != nil {
			refuse(err.Error())
			return
		}
		p.pressed[c.Group] = true
	}
}

func (p *position) release(group string) {
	if p.pressed[group] {
		delete(p.pressed, group)
		p.legs.Release(group, p.holder)
	}
}

func (p *position) speak(message []byte) error {
	if len(message)%2 != 0 {
		return errors.New("speech must be whole 16-bit samples")
	}
	if len(p.pressed) > 0 {
		p.legs.Speak(p.holder, audio.ParsePCM(message))
	}
	return nil
}

func outcomeMessage(press int64, outcome floor.Outcome) []byte {
	message := struct {
		Type  string `json:"type"`
		Press int64  `json:"press"`
		Group string `json:"group"`
		outcomeJSON
	}{"outcome", press, outcome.Group, outcomeAsJSON(outcome)}
	return site.CompactJSON(message)
}
