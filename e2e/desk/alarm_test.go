package desk

import (
	"net/netip"
	"testing"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

const (
	alarmUser, alarmAlias = "sip:fire-2107@example.org", "sip:engine-7@example.org"
	alarmAnswerer         = "sip:fire-2200@example.org"
)

// tapSpeakers measures what a page sends to its speakers from then on, in the global loudness().
const tapSpeakers = `{
	const connect = AudioNode.prototype.connect, taps = [];
	AudioNode.prototype.connect = function (to, ...rest) {
		if (to instanceof AudioDestinationNode) taps.push(connect.call(this, new AnalyserNode(this.context, {fftSize: 32768})));
		return connect.call(this, to, ...rest);
	};
	window.loudness = () => Math.max(0, ...taps.map((tap) => {
		const samples = new Float32Array(tap.fftSize);
		tap.getFloatTimeDomainData(samples);
		return Math.max(...samples);
	}));
}`

const flashing = `document.getAnimations().some((a) => a.animationName === "alarm-flash" && a.playState === "running")`

func TestAnEmergencyAlarmsTwoDesksAndAWall(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, `map_url = "https://maps.example.org/{lat}/{lon}"`, peer.Config(), `name = "Fire 1"`)
	b := browser.Start(t, browser.KioskSound)
	north, south := b.Open(c, "north", "dispatcher"), b.Open(c, "south", "dispatcher")
	wall := b.Open(c, "hallway", "wall")
	room := []*browser.Page{north, south, wall}
	north.Eval(tapSpeakers)

	peer.Taken(alarmUser, alarmAlias)
	const places = `JSON.stringify(document.querySelector(".tile").getBoundingClientRect())`
	var before []string
	for _, page := range room {
		page.WaitText(".tile .lead", "engine-7")
		before = append(before, browser.Value[string](page, places))
	}
	for range 3 {
		peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall, mcpt.At(51.5, -0.125))
	}
	for i, page := range room {
		for _, text := range []string{"Emergency", "Fire 1", "engine-7", "fire-2107", "51.", "Not acknowledged"} {
			page.WaitText(".alarm", text)
		}
		page.WaitUntil(`/^\d+:\d\d$/.test(document.querySelector(".alarm time[data-since]").textContent)`)
		page.WaitUntil(flashing + ` && document.body.dataset.alarmSound === "emergency" && document.title.includes("Emergency")`)
		rig.Equal(t, "alarms", page.Count(".alarm"), 1)
		rig.Equal(t, "the tile's place", browser.Value[string](page, places), before[i])
	}
	north.WaitFor(`.alarm a[href^="https://maps.example.org/51."]`)
	north.WaitUntil(`loudness() > 0.1`)

	south.Click(`.alarm [data-act="ack"]`)
	for _, page := range room {
		page.WaitText(".alarm", "Acknowledged by south")
		page.WaitUntil(`!` + flashing + ` && document.body.dataset.alarmSound === "ready" && !document.title.includes("Emergency")`)
	}
	north.WaitUntil(`loudness() === 0`)

	// Whoever talks next may be answering, or in trouble too.
	peer.Taken(alarmAnswerer, "", mcpt.EmergencyCall)
	for _, page := range room {
		page.WaitText(".tile .lead", "fire-2200")
		page.WaitText(".alarm[data-unacknowledged]", "fire-2200")
		page.WaitText(".alarm[data-unacknowledged]", "may be answering")
		page.WaitText(".alarm:not([data-unacknowledged])", "engine-7")
	}
	south.Click(`.alarm [data-act="ack"]`)
	peer.Idle()
	for _, page := range room {
		page.WaitGone(".alarm")
	}
	c.AwaitEvent("fire-1", alarm.EventCleared, "")
	c.AwaitEvent("fire-1", alarm.EventAcknowledged, "south")
	rig.Equal(t, "alarms raised", len(c.Journal("fire-1", alarm.EventRaised)), 2)

	// A dispatcher's own emergency alarms the room, but quietly where the microphone is open.
	release := north.Hold(`.tile button[data-level="emergency"]`)
	peer.Expect(mcpt.Request)
	peer.Grant(mcpt.EmergencyCall)
	wall.WaitText(".alarm", "north-desk")
	north.WaitUntil(`loudness() > 0.01 && loudness() < 0.1`)
	release()
	peer.Expect(mcpt.Release)
	peer.Idle()
	north.WaitUntil(`loudness() > 0.2`)
	south.Click(`.alarm [data-act="ack"]`)
	wall.WaitGone(".alarm")

	// A dispatcher who has another page open hears the next one, and answers it there.
	south.Go(c.URL + "/account")
	peer.Taken(alarmUser, alarmAlias, mcpt.ImminentPerilCall)
	south.WaitText(".desk-side .alarm", "Imminent peril")
	south.WaitFor(`body[data-alarm-sound="peril"]`)
	south.Click(`.alarm [data-act="ack"]`)
	north.Click(`.alarm [data-act="clear"]`)
	wall.WaitGone(".alarm")
	c.AwaitEvent("fire-1", alarm.EventCleared, "north")
}

func TestAnUnansweredAlarmOutlivesReloadAndRestart(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	c.Account("north", "dispatcher", rig.Password)
	desk := browser.Start(t, "autoplay-policy=document-user-activation-required").NewPage()
	desk.SignIn(c.URL, "north", rig.Password)

	peer.Taken(alarmUser, "sip:<b>engine-7@example.org", mcpt.EmergencyCall)
	peer.Idle()
	c.AwaitEvent("fire-1", alarm.EventCleared, "")
	desk.Go("about:blank")
	desk.Go(c.URL)
	desk.WaitText(".alarm", "Ended, not acknowledged")
	desk.WaitText(".alarm", "<b>engine-7")

	// Nobody has touched this page, so the browser keeps it silent, and it says so.
	desk.WaitText(".alarms", "No sound until you click")
	desk.WaitUntil(flashing)
	desk.Click(".alarm-kind")
	desk.WaitFor(`body[data-alarm-sound="emergency"]`)
	desk.WaitGone(".sound-blocked")

	c.Stop()
	desk.WaitText("#connection-lost", "Connection lost")
	desk.WaitText("#connection-lost", "<b>engine-7")
	desk.WaitFor(`body[data-alarm-sound="emergency"]`)
	desk.Click("[data-hush]")
	desk.WaitFor(`body[data-alarm-sound="ready"]`)
	const coloured = `[...document.querySelectorAll("#connection-lost, #connection-lost *")].some((e) =>
		["color", "backgroundColor", "borderColor"].some((property) => {
			const [red, , blue] = getComputedStyle(e)[property].match(/\d+/g).map(Number);
			return red > blue;
		}))`
	rig.Equal(t, "red or amber on a lost link", browser.Value[bool](desk, coloured), false)

	c.Start()
	desk.WaitFor(`body[data-alarm-sound="emergency"]`)
	desk.Click(`.alarm [data-act="ack"]`)
	desk.WaitGone(".alarm")
}

func TestAlarmsSurviveACrashAndFollowTheNetwork(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	api := c.Token("north", "dispatcher")
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	first := api.AwaitAlarms("emergency " + alarmUser)[0]
	api.ActOnAlarm(first, "ack")
	rig.Await(t, "the acknowledgement to be stored", func() []alarm.Alarm {
		store := c.Store()
		defer store.Close()
		stored, _ := store.Alarms(t.Context())
		return stored
	}, func(stored []alarm.Alarm) bool { return len(stored) == 1 && !stored[0].Unacknowledged() })

	c.Kill()
	c.Start()
	same := api.AwaitAlarms("emergency " + alarmUser + " by north")[0]
	rig.Equal(t, "the alarm after a crash", []any{same.ID, same.Raised}, []any{first.ID, first.Raised})

	// It may have ended and begun again while the console was down.
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	again := api.AwaitAlarms("emergency "+alarmUser+" by north", "emergency "+alarmUser)[1]
	api.ActOnAlarm(again, "ack")
	api.ActOnAlarm(again, "clear")

	// Another user's may have taken its place while the console was down.
	c.Stop()
	c.Start()
	peer.Taken(alarmAnswerer, "", mcpt.EmergencyCall)
	other := api.AwaitAlarms("emergency "+alarmUser+" by north", "emergency "+alarmAnswerer)[1]
	api.ActOnAlarm(other, "ack")
	api.ActOnAlarm(other, "clear")

	// It ends while the console is down.
	c.Stop()
	c.Start()
	api.AwaitAlarms("emergency " + alarmUser + " by north")
	peer.Idle()
	api.AwaitAlarms()

	// One that is cleared by hand comes back with the next burst, if the network still indicates it.
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	peer.Idle(mcpt.EmergencyCall)
	api.AwaitState("fire-1", "idle")
	second := api.AwaitAlarms("emergency " + alarmUser)[0]
	api.ActOnAlarm(second, "ack")
	api.ActOnAlarm(second, "clear")
	api.AwaitAlarms()
	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	if third := api.AwaitAlarms("emergency " + alarmUser)[0]; third.ID <= second.ID || second.ID <= first.ID {
		t.Errorf("the alarms were numbered %d, %d, %d", first.ID, second.ID, third.ID)
	}
}

func TestAnyFloorMessageCanRaiseAnAlarm(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	c := rig.Serve(t, peer.Config())
	api := c.Token("north", "dispatcher")
	for _, kind := range []mcpt.Type{mcpt.Idle, mcpt.Deny, mcpt.Revoke, mcpt.QueuePositionInfo, mcpt.ReleaseMultiTalker} {
		t.Log(kind)
		peer.Send(mcpt.New(kind, mcpt.EmergencyCall))
		api.ActOnAlarm(api.AwaitAlarms(string(floor.AlarmEmergency) + " ")[0], "ack")
		peer.Idle()
		api.AwaitAlarms()
	}
}

func TestCallControlRaisesAlarms(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call := front.Group("fire-1", "chat", arbiter.Rules{})
	c := rig.Serve(t, front.Config(), call.Config)
	api := c.Token("north", "dispatcher")
	call.AwaitLinks(1)
	desk := browser.Start(t).Open(c, "south", "dispatcher")
	engine := groupcall.Station{UserID: alarmUser, Alias: alarmAlias}

	call.Control.Alert(t.Context(), true, engine, mcpt.At(48.85839, 2.29449))
	call.Control.Alert(t.Context(), true, engine, mcpt.At(48.85839, 2.29449))
	if at := api.AwaitAlarms("alert " + alarmUser)[0].Location; at == nil || int(at.Lat*1000) != 48858 || int(at.Lon*1000) != 2294 {
		t.Errorf("the alert is at %v", at)
	}
	desk.WaitText(".alarm", "Emergency alert")
	desk.WaitText(".tile .badge", "Alert")
	call.Control.Declare(t.Context(), mcpt.EmergencyCall, engine, mcpt.Location{})
	desk.WaitText(".tile .badge", "Emergency")
	rig.Equal(t, "marks on a tile that has changed", desk.Count(".tile .alert-mark"), 1)
	api.ActOnAlarm(api.AwaitAlarms("alert "+alarmUser, "emergency "+alarmUser)[1], "ack")

	// Joining the call again tells of the same emergency.
	c.Stop()
	c.Start()
	api.AwaitGroup("fire-1", "the emergency", func(g rig.Group) bool { return len(g.Indicators) > 0 })
	api.AwaitAlarms("alert "+alarmUser, "emergency "+alarmUser+" by north")

	call.Control.Declare(t.Context(), 0, engine, mcpt.Location{})
	api.AwaitAlarms("alert " + alarmUser)
	call.Control.Alert(t.Context(), false, engine, mcpt.Location{})
	api.AwaitAlarms("alert " + alarmUser + " cleared")
	desk.WaitText(".alarm", "Ended")
	desk.WaitGone(".tile .badge.emergency, .tile[data-alert]")
}
