package desk

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

// threeGroupDesk is a desk on three calls whose floors are free.
type threeGroupDesk struct {
	*browser.Page
	t        *testing.T
	chromium *browser.Browser
	console  *rig.Console
	api      *rig.Client
	calls    map[string]*rig.Call
	legs     map[string]rig.Leg
}

func newThreeGroupDesk(t *testing.T) *threeGroupDesk {
	d := &threeGroupDesk{t: t, calls: map[string]*rig.Call{}, legs: map[string]rig.Leg{}}
	var config []string
	for _, group := range [][2]string{{"fire-1", "Fire 1"}, {"fire-2", "Fire 2"}, {"rail-1", "Gare de Créteil"}} {
		id := group[0]
		d.calls[id] = newListenedCall(t, id)
		d.legs[id] = d.calls[id].FloorLeg()
		config = append(config, d.legs[id].Config, fmt.Sprintf("name = %q", group[1]))
	}
	d.console = rig.Serve(t, append(config, rig.PatientTimers)...)
	d.api = d.console.Token("audit", "reviewer")
	d.chromium = browser.Start(t)
	d.Page = newDesk(d.chromium, d.console, "north")
	return d
}

func waitSaved(page *browser.Page, preference, text string) {
	page.WaitUntil(`fetch("api/v1/preferences/` + preference + `").then((r) => r.text()).then((text) => text.includes(` + browser.Quote(text) + `))`)
}

// moveToAnotherComputer signs in afresh, once the account's settings hold the text.
func (d *threeGroupDesk) moveToAnotherComputer(saved string) {
	d.t.Helper()
	waitSaved(d.Page, "desk", saved)
	d.Close()
	d.Page = d.chromium.Return(d.console, "north")
}

// waitOnAir waits until the console itself holds exactly these groups' floors, and the page says so.
func (d *threeGroupDesk) waitOnAir(groups ...string) {
	d.t.Helper()
	testenv.Eventually(d.t, fmt.Sprint("the console to be on air on ", groups), func() bool {
		var held []string
		for _, group := range d.api.Groups() {
			if len(group.Talkers) > 0 && group.Talkers[0].UserID == rig.ConsoleID {
				held = append(held, group.ID)
			}
		}
		return slices.Equal(held, groups)
	})
	d.waitGroups(`.chip[data-outcome="granted"]`, groups...)
}

func (d *threeGroupDesk) waitGroups(selector string, groups ...string) {
	d.t.Helper()
	d.WaitUntil(`[...document.querySelectorAll(` + browser.Quote(selector) + `)].map((e) => e.dataset.group).join() === ` + browser.Quote(strings.Join(groups, ",")))
}

func (d *threeGroupDesk) waitSelected(groups ...string) {
	d.t.Helper()
	d.waitGroups(".tile[data-selected]", groups...)
}

func (d *threeGroupDesk) waitShown(groups ...string) {
	d.t.Helper()
	d.waitGroups(".tile:not([hidden])", groups...)
}

// wantNoRequestOn is sure because presses reach the console in order, and a later one is waited for.
func (d *threeGroupDesk) wantNoRequestOn(group string) {
	d.t.Helper()
	letGo := d.Hold(deskButton("rail-1", "normal"))
	d.waitOnAir("rail-1")
	letGo()
	d.waitOnAir()
	if requests := d.legs[group].Received(mcpt.Request); len(requests) > 0 {
		d.t.Errorf("%s was asked for the floor: %v", group, requests)
	}
}

func (d *threeGroupDesk) closeDialog() {
	d.t.Helper()
	d.Click("dialog[open] [data-close]")
	d.WaitGone("dialog")
}

func TestTalkingToSeveralGroupsGivesAnOutcomeForEach(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.calls["fire-2"].Radio("fire-2107", "engine-7").Talk()
	d.waitSelected("fire-1")

	d.Click(deskTile("fire-2") + "h2")
	d.waitSelected("fire-2")
	d.Click(deskTile("rail-1") + ".tile-check")
	d.Press("Shift+Digit1")
	d.waitSelected("fire-1", "fire-2", "rail-1")

	d.KeyDown("Space")
	d.waitOnAir("fire-1", "rail-1")
	d.WaitText(deskChip("fire-2"), "Queued")
	d.WaitText("#talk-hint", "Floor held on 2 of 3 groups")
	d.KeyUp("Space")
	d.waitOnAir()
	rig.AwaitMessage(t, d.legs["fire-2"], mcpt.Release)

	d.Press("Digit3")
	letGo := d.Hold(deskButton("fire-1", "normal"))
	d.waitOnAir("fire-1")
	letGo()
	d.waitOnAir()
	d.waitSelected("rail-1")
}

func TestTabsAreArrangedAndKeptWithTheAccount(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.Click("#new-tab")
	d.Fill("#tab-name", "Night <b>shift")
	d.Click(`#tab-groups input[value="rail-1"]`)
	for range 2 {
		d.Click(`#tab-groups li:has([value="rail-1"]) [data-move="up"]`)
	}
	d.Click("#save-tab")
	d.waitShown("rail-1", "fire-1")

	d.moveToAnotherComputer("Night")
	d.waitShown("fire-1", "fire-2", "rail-1")
	d.Press("BracketRight")
	d.WaitText("#tabs [aria-current]", "Night <b>shift")
	d.waitShown("rail-1", "fire-1")

	radio := d.calls["fire-2"].Radio("fire-2107", "engine-7")
	d.calls["fire-2"].SetStanding(mcpt.EmergencyCall)
	radio.Talk()
	d.WaitText("#tabs button:first-child", "Emergency")

	d.Click("#edit-tab")
	d.Click("#remove-tab")
	d.waitShown("fire-1", "fire-2", "rail-1")
	if tabs := d.Count("#tabs button"); tabs != 1 {
		t.Errorf("%d tabs are left", tabs)
	}
}

func addTab(page *browser.Page, name string) {
	page.Click("#new-tab")
	page.Fill("#tab-name", name)
	page.Click("#save-tab")
}

func TestTwoWindowsOfOneAccountKeepEachOthersChanges(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	other := d.chromium.Return(d.console, "north")
	addTab(other, "Days")
	other.Click("#show-keys")
	other.Click(`[data-action="priority"] [data-bind]`)
	other.Press("F8")
	other.Eval(`document.querySelector('[data-group="fire-2"] [data-mute]').click()`)
	waitSaved(other, "audio", "fire-2")
	other.Close()

	d.Eval(`{ const real = fetch; fetch = () => (fetch = real, Promise.reject(new Error("down"))); }`)
	addTab(d.Page, "Nights")
	d.WaitText("#talk-hint", "not saved")
	d.Eval(`document.querySelector('[data-group="rail-1"] [data-mute]').click()`)
	d.Click("#show-keys")
	d.Click(`[data-action="normal"] [data-bind]`)
	d.Press("F9")

	d.moveToAnotherComputer("F9")
	for selector, text := range map[string]string{
		"#tabs :nth-child(2)": "Days", "#tabs :nth-child(3)": "Nights", `kbd[data-key-of="priority"]`: "F8", `kbd[data-key-of="normal"]`: "F9",
	} {
		d.WaitText(selector, text)
	}
	d.waitGroups(`.tile:has([data-mute][aria-pressed="true"])`, "fire-2", "rail-1")
}

func TestSearchFiltersAsYouTypeAndTypingNeverTalks(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.Press("Slash")
	d.WaitText("#talk-hint", "Keys are off while you type")
	for _, key := range []string{"KeyF", "KeyI", "Space"} {
		d.Press(key)
	}
	d.waitShown("fire-1", "fire-2")
	d.Press("KeyP")
	d.WaitText("#no-tiles", "No group matches")
	d.Press("Escape")
	d.waitShown("fire-1", "fire-2", "rail-1")

	d.Fill("#search", "creteil")
	d.waitShown("rail-1")
	d.Press("Enter")
	d.waitSelected("rail-1")
	d.WaitText("#talk-hint", "Hold to talk")
	d.wantNoRequestOn("fire-1")
}

func TestKeysCanBeChangedAndAGroupGivenItsOwn(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.Press("Shift+Slash")
	d.WaitText("#keys-dialog", "Talk to the selected groups")
	d.Click(`[data-action="normal"] [data-bind]`)
	// Command could never work as a key of ours, so the choice waits for another.
	d.Eval(`dispatchEvent(new KeyboardEvent("keydown", {key: "Meta", code: "MetaLeft", metaKey: true}))`)
	d.Press("KeyP")
	d.WaitText("#key-result", "“Talk with priority” had that key")
	d.closeDialog()

	d.Click(deskTile("fire-2") + "[data-details]")
	d.WaitText("#group-details", "Nobody")
	d.Click("#group-key [data-bind]")
	d.Press("F9")
	d.closeDialog()

	d.moveToAnotherComputer("F9")
	d.WaitText(`.talkbar [data-level="normal"] kbd`, "P")
	d.WaitText(deskTile("fire-2")+"kbd", "F9")
	d.Press("Space")
	d.wantNoRequestOn("fire-1")

	for key, group := range map[string]string{"KeyP": "fire-1", "F9": "fire-2"} {
		d.KeyDown(key)
		d.waitOnAir(group)
		d.KeyUp(key)
		d.waitOnAir()
		rig.AwaitMessage(t, d.legs[group], mcpt.Request, mcpt.Priority(5))
	}
	d.waitSelected("fire-1")
}

func TestToggleModeStopsAtASecondPressOrItsTimeLimit(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	choose := func(seconds string) {
		d.Click("#show-keys")
		d.Click(`[name="talk-mode"][value="toggle"]`)
		d.Choose("#toggle-limit", seconds)
		d.closeDialog()
	}
	choose("120")
	d.Press("Space")
	d.waitOnAir("fire-1")
	d.WaitText("#talk-hint", "Press again to stop")
	d.Press("Space")
	d.waitOnAir()

	choose("5")
	d.Press("Space")
	d.WaitText(deskChip("fire-1"), "The time limit was reached")
	d.waitOnAir()
}

func TestReleaseIsNeverMissed(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	hide := `Object.defineProperty(document, "hidden", {value: true, configurable: true});
		document.dispatchEvent(new Event("visibilitychange")); delete document.hidden`
	for name, end := range map[string]func(){
		"blur":                        func() { d.Eval(`dispatchEvent(new Event("blur"))`) },
		"hidden tab":                  func() { d.Eval(hide) },
		"Escape":                      func() { d.Press("Escape") },
		"another input":               func() { d.Click(`.talkbar [data-level="normal"]`) },
		"key comes up in a textfield": func() { d.Click("#search"); d.KeyUp("Space"); d.Eval("document.activeElement.blur()") },
		"key comes up in a dialog":    func() { d.Click("#show-keys"); d.KeyUp("Space"); d.closeDialog() },
	} {
		t.Log(name)
		d.KeyDown("Space")
		d.waitOnAir("fire-1")
		end()
		d.waitOnAir()
		d.KeyUp("Space")
	}

	t.Log("the mouse comes up elsewhere")
	d.Hold(deskButton("fire-2", "normal"))
	d.waitOnAir("fire-2")
	d.Do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, 600, 20, chromedp.ButtonLeft))
	d.waitOnAir()

	t.Log("Enter is held on a button")
	d.KeyDown("Enter")
	d.waitOnAir("fire-2")
	d.KeyUp("Enter")
	d.waitOnAir()

	d.Eval(`document.hasFocus = () => false`)
	d.WaitText("#talk-hint", "cannot hear the talk key")
}

// While the browser shows a list of choices or drags something, it keeps the keys to itself.
func TestTheBrowserCannotSwallowARelease(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.KeyDown("Space")
	d.waitOnAir("fire-1")
	d.Click("#show-keys")
	d.Click("#toggle-limit")
	d.KeyUp("Space")
	d.waitOnAir()

	d.Go(d.console.URL)
	d.WaitFor(deskLinkUp)
	d.KeyDown("Space")
	d.waitOnAir("fire-1")
	const dragALink = `document.querySelector(".brand").dispatchEvent(new DragEvent("dragstart", {bubbles: true, cancelable: true}))`
	rig.Equal(t, "a drag starts while on air", browser.Value[bool](d.Page, dragALink), false)
	d.KeyUp("Space")
	d.waitOnAir()
	rig.Equal(t, "a drag starts afterwards", browser.Value[bool](d.Page, dragALink), true)
}

// Chromium cannot be given a gamepad from outside, so the page's view of one is replaced.
func TestGamepadPedalTalksEvenWhileTypingAndReleasesWhenUnplugged(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.Eval(`window.pedal = {pressed: false};
		navigator.getGamepads = () => [null, {id: "Foot switch", buttons: [{pressed: false}, pedal]}];
		dispatchEvent(new Event("gamepadconnected"))`)
	d.Click("#show-keys")
	d.Click(`[data-action="normal"] [data-bind]`)
	d.Eval("pedal.pressed = true")
	d.WaitText(`[data-action="normal"] [data-bind]`, "Pedal 2")
	d.Eval("pedal.pressed = false")
	d.closeDialog()
	d.wantNoRequestOn("fire-1")

	d.Click("#search")
	for _, end := range []string{"pedal.pressed = false", `dispatchEvent(new Event("gamepaddisconnected"))`} {
		d.Eval("pedal.pressed = true")
		d.waitOnAir("fire-1")
		d.Eval(end)
		d.waitOnAir()
	}
}

func TestTouchTabletTalksAndACancelledTouchReleases(t *testing.T) {
	t.Parallel()
	d := newThreeGroupDesk(t)
	d.Do(chromedp.EmulateViewport(820, 1180, chromedp.EmulateTouch))
	d.Touch(deskTile("fire-2") + ".tile-check")(input.DispatchTouchEventTypeTouchEnd)
	d.waitSelected("fire-1", "fire-2")
	for _, how := range []input.DispatchTouchEventType{input.DispatchTouchEventTypeTouchEnd, input.DispatchTouchEventTypeTouchCancel} {
		lift := d.Touch(`.talkbar [data-level="normal"]`)
		d.waitOnAir("fire-1", "fire-2")
		lift(how)
		d.waitOnAir()
	}
}
