package desk

import (
	"net/netip"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/mcpt"
)

const needsGesture = "autoplay-policy=document-user-activation-required"

func TestSoundReturnsAfterAReloadOrSaysItCannot(t *testing.T) {
	t.Parallel()
	for name, microphone := range map[string]string{"open microphone": "use-fake-ui-for-media-stream", "no microphone": "use-fake-ui-for-media-stream=deny"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			call, peer := rig.NewCall(t, "fire-1", deskRules), rig.NewPeer(t, "rail-1")
			console := rig.Serve(t, call.Leg().Config, peer.Config())
			desk := newTappedDesk(browser.Start(t, needsGesture, "use-fake-device-for-media-stream", microphone), console, "dispatcher")
			call.Radio("fire-2107", "engine-7").Say(whistle(120))
			peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
			desk.WaitFor(".alarm")

			desk.Go("about:blank")
			desk.Go(console.URL + "/history")
			if name == "no microphone" {
				desk.WaitText("#silence [data-foremost]", "No sound: click")
				desk.WaitUntil(`((words) => parseFloat(getComputedStyle(words).fontSize) >= 20 && words.scrollWidth <= words.clientWidth)(document.querySelector("[data-foremost] bdi"))`)
				rig.Equal(t, "speech before a click", desk.HasPlayed(browser.SpeechPitch), false)
				desk.Click(".alarm-kind")
			}
			desk.Hear(browser.SpeechPitch)
			desk.Hear(browser.EmergencyPitch)
			desk.WaitGone(`[data-sign="speaker"], [data-unheard]`)
		})
	}
}

func TestEachLossHasASignAndATone(t *testing.T) {
	t.Parallel()
	front := rig.NewFront(t, netip.AddrPort{})
	call, peer := front.Group("fire-1", "chat", deskRules), rig.NewPeer(t, "rail-1")
	console := rig.Serve(t, front.Config(), call.Config, `name = "Fire 1"`, peer.Config())
	call.AwaitLinks(1)
	cable := rig.NewCable(t, console)
	console.URL = cable.URL
	desk := newTappedDesk(browser.Start(t, browser.GrantedMicrophone...), console, "dispatcher")
	desk.WaitFor(`#audio[data-microphone="ready"][data-speaker="on"]`)
	desk.Click(navLink("/status"))
	const places = `JSON.stringify([...document.querySelectorAll(".topbar :is(a, button), #desk-page, #recall")].map((e) => e.getBoundingClientRect()))`
	desk.WaitFor("#status-groups")
	before := browser.Value[string](desk, places)

	// The headset is pulled out.
	desk.Eval(`(async () => {
		const devices = navigator.mediaDevices, open = devices.getUserMedia.bind(devices);
		devices.getUserMedia = async (wish) => (window.stream = await open(wish));
		document.getElementById("retry-microphone").click();
	})()`)
	desk.WaitUntil(`window.stream && document.getElementById("audio").dataset.microphone === "ready"`)
	desk.WaitQuiet()
	desk.Eval(`navigator.mediaDevices.getUserMedia = async () => { throw new DOMException("", "NotFoundError"); };
		stream.getAudioTracks()[0].dispatchEvent(new Event("ended"))`)
	desk.WaitText("#silence [data-foremost]", "No microphone")
	desk.Hear(browser.LossPitch)

	desk.WaitQuiet()
	front.Close()
	desk.WaitText("#silence [data-foremost]", "Not hearing Fire 1")
	desk.Hear(browser.LossPitch)
	rig.Equal(t, "the controls' places", browser.Value[string](desk, places), before)

	desk.WaitQuiet()
	cable.Stall()
	desk.WaitFor(deskLinkLost)
	desk.Hear(browser.LossPitch)
	cable.Resume()
	desk.WaitGone(deskLinkLost)

	peer.Taken(alarmUser, alarmAlias, mcpt.EmergencyCall)
	desk.Hear(browser.EmergencyPitch)
	cable.Stall()
	desk.WaitText(deskLinkLost, "engine-7")
	desk.Eval(`new Promise((resolve) => setTimeout(resolve, 700))`)
	desk.ForgetSounds()
	desk.Hear(browser.EmergencyPitch)
	desk.Click("[data-hush]")
	desk.WaitQuiet()
	cable.Resume()
	desk.Hear(browser.EmergencyPitch)
}

func TestOfTwoWindowsOnePlays(t *testing.T) {
	t.Parallel()
	call := rig.NewCall(t, "fire-1", deskRules)
	console := rig.Serve(t, call.Leg().Config)
	chromium := browser.Start(t, browser.GrantedMicrophone...)
	first := newTappedDesk(chromium, console, "dispatcher")
	second := first.NewWindow()
	second.TapSpeakers()
	second.Go(console.URL)
	elsewhere := chromium.Return(console, "north")
	call.Radio("fire-2107", "engine-7").Say(whistle(200))
	onlyIn := func(playing, quiet *browser.Page) {
		t.Helper()
		playing.Click(".face")
		quiet.WaitText("#silence", "Sound is in another window")
		playing.WaitGone(`[data-sign="speaker"]`)
		playing.ForgetSounds()
		playing.Hear(browser.SpeechPitch)
		quiet.WaitQuiet()
	}
	onlyIn(first, second)
	onlyIn(second, first)
	elsewhere.WaitText("#hearing", "1 of 1")

	second.Close()
	first.Hear(browser.SpeechPitch)
	first.WaitGone(`[data-sign="speaker"]`)
}

func TestAPressThatAStalledLinkHeldUpIsNeverSent(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.New(t, peer.Config(), rig.PatientTimers)
	console.PageLease = 0
	console.Start()
	cable := rig.NewCable(t, console)
	console.URL = cable.URL
	desk := newDesk(browser.Start(t), console, "north")
	peer.Idle()
	desk.WaitText(".state", "Idle")

	for _, stall := range []struct {
		lasts    time.Duration
		released bool
	}{{300 * time.Millisecond, true}, {2 * time.Second, true}, {1300 * time.Millisecond, false}, {4600 * time.Millisecond, true}} {
		cable.Stall()
		desk.KeyDown("Space")
		if stall.released {
			desk.KeyUp("Space")
		}
		time.Sleep(stall.lasts)
		cable.Resume()
		if !stall.released {
			desk.WaitUntil(`/too late|connection was lost/.test(document.querySelector(".chip").textContent)`)
			desk.KeyUp("Space")
		}

		// The next press works, and is told from the stalled one by its priority.
		desk.WaitUntil(`import("/static/js/live.js").then(({ link }) => new Promise((resolve) => link.updated.on(() => resolve(true))))`)
		desk.KeyDown("KeyP")
		if request := peer.Expect(mcpt.Request); mcpt.Value[mcpt.Priority](request) != 90 {
			t.Fatalf("after a stall of %v the network got %v", stall.lasts, request)
		}
		peer.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: mcpt.DenyAlone}))
		desk.WaitText(deskChip("fire-1"), "Nobody else")
		desk.KeyUp("KeyP")
	}
}
