package voice

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
)

const (
	millisecond = audio.SampleRate / 1000
)

var (
	patientServer = arbiter.Rules{T1: time.Minute}
)

// likeness returns nil if got holds what was said: its first and last 60 ms, and four fifths of the rest.
func likeness(got, said []int16, least float64) error {
	const edge, slack, stretch = 60 * millisecond, 25 * millisecond, 200 * millisecond
	got = slices.Concat(make([]int16, slack), got, make([]int16, slack))
	if len(got) < len(said) {
		return fmt.Errorf("%d ms of sound for %d ms of speech", len(got)/millisecond, len(said)/millisecond)
	}
	var starts []int
	pieces := slices.Collect(slices.Chunk(said[:len(said)/stretch*stretch], stretch))
	for i, piece := range pieces {
		if at, correlation := audiotest.Find(got, piece); correlation >= least {
			starts = append(starts, at-i*stretch)
		}
	}
	if 5*len(starts) < 4*len(pieces) {
		return fmt.Errorf("only %d of %d pieces of the speech came through", len(starts), len(pieces))
	}
	// The edges are sought only where they belong, since a vowel is much like the next.
	near := func(what string, at int, part []int16) error {
		window := got[min(len(got), max(0, at-slack)):min(len(got), max(0, at+edge+slack))]
		if _, correlation := audiotest.Find(window, part); correlation < least {
			return fmt.Errorf("the %s is clipped: it correlates at %.2f", what, correlation)
		}
		return nil
	}
	return errors.Join(near("start", starts[0], said[:edge]), near("end", starts[len(starts)-1]+len(said)-edge, said[len(said)-edge:]))
}

func holdsTone(pcm []int16, hertz float64) bool {
	tone := make([]int16, 30*millisecond)
	for i := range tone {
		tone[i] = int16(10000 * math.Sin(2*math.Pi*hertz*float64(i)/audio.SampleRate))
	}
	_, correlation := audiotest.Find(pcm, tone)
	return correlation > 0.95
}

func sayAndWait(radio rig.Radio, pcm []int16) {
	radio.Say(pcm)
	radio.Await(groupcall.Quiet)
}

func TestARadioHearsTheDispatchersMicrophoneFromFirstSyllableToLast(t *testing.T) {
	t.Parallel()
	audiotest.NeedAMRWB(t)
	const pauseFrames = 50
	said, file := audiotest.Say(t, "All crews, withdraw now"), filepath.Join(t.TempDir(), "microphone.wav")
	audiotest.Run(t, audio.AppendPCM(nil, append(make([]int16, pauseFrames*audio.FrameSamples), said...)),
		"ffmpeg", slices.Concat(audiotest.RawPCM, []string{"-i", "-", "-ar", "48000", file})...)

	call := rig.NewCallIn(t, "fire-1", patientServer, audio.AMRWB)
	leg, radio := call.Leg(), call.Radio("fire-2107", "engine-7")
	console := rig.Serve(t, leg.Config)
	api := console.Token("review", "reviewer")
	chromium := browser.Start(t, append(browser.GrantedMicrophone, "use-file-for-fake-audio-capture="+file)...)
	north, south := openSteadyEar(chromium, console, "north"), openSteadyEar(chromium, console, "south")
	delayTones(north.Ear)
	north.SelectOnly("fire-1")
	north.WaitFor(`#audio[data-microphone="ready"]`)
	north.WaitUntil(`parseFloat(document.querySelector(".mic-level i").style.scale) > 0.5`)

	wav, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	start, correlation := audiotest.Find(capture(north.Ear, wav), said[:200*millisecond])
	if correlation < 0.9 {
		t.Fatalf("what the desk captured correlates at %.2f", correlation)
	}
	first, last := start/audio.FrameSamples, (start+len(said))/audio.FrameSamples

	// The key goes down 60 ms before the phrase, whose first 120 ms are said before the grant.
	north.Eval(fmt.Sprintf("give(%d)", first-3))
	space(north.Ear, "keydown", 3+6)
	north.WaitText("#chips", "on air")
	// It comes up 60 ms before the end. The release follows the eighth frame after that.
	north.Eval(fmt.Sprintf("give(%d)", last-3-(first+6)))
	space(north.Ear, "keyup", 7)
	_ = rig.Await(t, "the radio to have heard the phrase", func() error {
		received, err := radio.Heard()
		return errors.Join(err, likeness(received, said, 0.7))
	}, func(err error) bool { return err == nil })
	north.Eval("give(1)")
	burst := api.AwaitBursts("fire-1", 1)[0]

	middle := said[len(said)/2:][:300*millisecond]
	if _, correlation := audiotest.Find(south.play(len(said)), middle); correlation < 0.7 {
		t.Errorf("what the colleague heard correlates at %.2f", correlation)
	}
	own := north.play(0)
	if _, echo := audiotest.Find(own, middle); echo > 0.6 {
		t.Errorf("the dispatcher heard the speech back, at a correlation of %.2f", echo)
	}
	if !holdsTone(own, 1320) {
		t.Error("no go-ahead tone")
	}
	_ = rig.Await(t, "the recording to hold the phrase", func() error {
		return likeness(audiotest.FFmpeg(t, rig.FetchSpeech(t, api, burst, "audio", func([]byte) bool { return true })), said, 0.7)
	}, func(err error) bool { return err == nil })
}

func TestTheDispatcherHearsARadioAtEachGroupsVolume(t *testing.T) {
	t.Parallel()
	said := audiotest.Say(t, "Engine seven on scene")
	fire, rail := rig.NewCallIn(t, "fire-1", patientServer, audio.AMRWB), rig.NewCall(t, "rail-1", patientServer)
	console := rig.Serve(t, fire.Leg().Config, rail.Leg().Config)
	engine, driver := fire.Radio("fire-2107", "engine-7"), rail.Radio("rail-310", "driver-1a23")
	desk := openSteadyEar(browser.Start(t, browser.GrantedMicrophone...), console, "north")
	desk.SelectOnly("fire-1")
	desk.WaitText("#hearing", "2 of 2")

	expect := func(radio rig.Radio, least, gain float64) {
		t.Helper()
		sayAndWait(radio, said)
		pcm := desk.play(len(said))
		if got := audiotest.Level(pcm) / audiotest.Level(said) * math.Sqrt(float64(len(pcm))/float64(len(said))); math.Abs(got/gain-1) > 0.2 {
			t.Errorf("played at a gain of %.2f, want %.2f", got, gain)
		}
		if err := likeness(pcm, said, least); err != nil {
			t.Error(err)
		}
	}
	expect(engine, 0.7, 1)
	expect(driver, 0.95, 0.16)

	desk.SelectOnly("rail-1")
	// A narrow tile shows its slider only under the pointer or the focus.
	desk.Eval(`document.querySelector('[data-group="rail-1"] [data-mute]').focus()`)
	desk.Click(`[data-group="rail-1"] [data-volume]`)
	desk.Click(`[data-group="fire-1"] [data-mute]`)
	desk.WaitText("#hearing", "1 of 2")
	volume := browser.Value[float64](desk.Page, `document.querySelector('[data-group="rail-1"] [data-volume]').valueAsNumber`)
	if volume < 40 || volume > 60 {
		t.Fatalf("a click on the middle of the slider gave %v", volume)
	}
	expect(driver, 0.95, volume*volume/1e4)
	sayAndWait(engine, said[:len(said)/3])
	if level := audiotest.Level(desk.play(0)); level > 0 {
		t.Errorf("the muted group played at level %f", level)
	}

	testenv.Eventually(t, "the volumes to be saved", func() bool {
		return browser.Value[bool](desk.Page, `fetch("/api/v1/preferences/audio").then((r) => r.json()).then((saved) => saved?.muted.length === 1)`)
	})
	desk.Eval(`localStorage.clear()`)
	desk.Go(console.URL)
	desk.WaitFor(`[data-group="fire-1"] [data-mute][aria-pressed="true"]`)
	desk.WaitUntil(fmt.Sprint(`document.querySelector('[data-group="rail-1"] [data-volume]').valueAsNumber === `, volume))
}

func TestRecallReplaysTheLastBurstAndThenTheOneBefore(t *testing.T) {
	t.Parallel()
	said := audiotest.Say(t, "Engine seven on scene")
	call := rig.NewCall(t, "fire-1", patientServer)
	console := rig.Serve(t, call.Leg().Config)
	api := console.Token("review", "reviewer")
	desk := browser.Start(t, browser.GrantedMicrophone...).OpenEar(console, "north")
	api.AwaitState("fire-1", "idle")
	sayAndWait(call.Radio("fire-2107", "engine-7"), said)
	sayAndWait(call.Radio("fire-2202", "ladder-2"), said)
	bursts := api.AwaitBursts("fire-1", 2)
	// Looping keeps the bar open however slowly the test runs.
	loop := func() { desk.Eval(`void (document.querySelector(".replay audio").loop = true)`) }
	expectPlaying := func(burst rig.Burst) {
		t.Helper()
		desk.WaitUntil(fmt.Sprintf(`(({ src, currentTime, duration }) => src.endsWith("/%d/audio") && currentTime > 0 && duration >= %f)(document.querySelector(".replay audio"))`,
			burst.ID, float64(len(said))/audio.SampleRate))
	}
	rig.FetchSpeech(t, api, bursts[1], "audio", func(wav []byte) bool { return len(wav) > len(said) })

	loop()
	desk.Press("KeyR")
	desk.WaitText(".replay", "ladder-2")
	expectPlaying(bursts[1])
	desk.Click("#recall")
	desk.WaitText(".replay", "engine-7")
	expectPlaying(bursts[0])
	desk.Click(".replay button")
	desk.WaitGone(".replay")

	for _, page := range []string{"/", "/history"} {
		desk.Go(console.URL + page)
		loop()
		button := fmt.Sprintf(`[data-play="%d"]`, bursts[0].ID)
		desk.Click(button)
		expectPlaying(bursts[0])
		desk.Click(button + `[aria-pressed="true"]`)
		desk.WaitGone(".replay")
	}
}

func TestADeskThatCannotSpeakSaysWhyAndCanStillPreEmpt(t *testing.T) {
	t.Parallel()
	tests := map[string]struct {
		flags  []string
		remedy string
	}{
		"refused":  {[]string{"use-fake-device-for-media-stream", "use-fake-ui-for-media-stream=deny"}, "allow the microphone"},
		"missing":  {[]string{"use-fake-ui-for-media-stream"}, "plug in a headset"},
		"insecure": {[]string{"host-resolver-rules=MAP console.test 127.0.0.1", "no-proxy-server"}, "HTTPS address"},
	}
	for state, test := range tests {
		t.Run(state, func(t *testing.T) {
			t.Parallel()
			call := rig.NewCall(t, "fire-1", patientServer)
			console := rig.Serve(t, "hosts = [\"console.test\"]\n", call.Leg().Config)
			if state == "insecure" {
				console.URL = "http://console.test" + console.Address[len("127.0.0.1"):]
			}
			desk := browser.Start(t, test.flags...).OpenEar(console, "north")
			if state == "missing" && browser.Value[bool](desk.Page, `navigator.mediaDevices.enumerateDevices().then((all) => all.some(({ kind }) => kind === "audioinput"))`) {
				t.Skip("this machine has a microphone")
			}
			desk.Click(`#audio [data-of="microphone"] [data-state="` + state + `"]`)
			desk.WaitText("#sound", test.remedy)
			desk.Press("Escape")
			desk.WaitText("#hearing", "1 of 1")

			radio := call.Radio("fire-2107", "engine-7")
			radio.Talk()
			desk.Eval(`void speaker.output.connect(window.analyser = new AnalyserNode(speaker.context))`)
			desk.WaitUntil(`(() => { const sound = new Float32Array(2048); analyser.getFloatTimeDomainData(sound); return sound.some((sample) => sample > 0.001); })()`)
			defer desk.Hold(`[data-group="fire-1"] [data-level="priority"]`)()
			rig.AwaitMessage(t, radio, mcpt.Revoke)
			desk.WaitText("#chips", "Floor held")
		})
	}
}

func TestBlockedSoundStartsOnAClickAndADenialIsHeard(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.MediaConfig("pcmu"))
	desk := browser.Start(t, "autoplay-policy=document-user-activation-required", "use-fake-ui-for-media-stream=deny").OpenEar(console, "north")
	desk.Go("about:blank")
	desk.Go(console.URL)
	desk.WaitText("#audio", "Sound is off: click to start")
	desk.Click(`#audio [data-of="speaker"] [data-state="blocked"]`)
	desk.ReachSpeaker()
	desk.Tap()
	delayTones(desk)

	release := desk.Hold(`[data-group="fire-1"] [data-level="normal"]`)
	peer.Expect(mcpt.Request)
	peer.Send(mcpt.New(mcpt.Deny, mcpt.RejectCause{Code: 1}))
	desk.WaitUntil(`played.some((frame) => frame.some((sample) => sample > 1000))`)
	release()
	if pcm := desk.Heard(); !holdsTone(pcm, 330) || holdsTone(pcm, 1320) {
		t.Error("a denial did not sound the deny tone alone")
	}

	console.Stop()
	desk.WaitUntil(`document.getElementById("audio").dataset.speaker === "lost"`)
	console.Start()
	desk.WaitText("#hearing", "1 of 1")
}

func TestTheChosenMicrophoneAndSpeakerAreUsed(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, rig.NewPeer(t, "fire-1").MediaConfig("pcmu"))
	desk := browser.Start(t, browser.GrantedMicrophone...).OpenEar(console, "north")
	desk.WaitFor(`#audio[data-microphone="ready"]`)
	desk.Click("#show-sound")
	desk.WaitUntil(`document.getElementById("speaker-choice").length > 2`)
	lastOption := func(choice string) string {
		value := browser.Value[string](desk.Page, `document.querySelector("`+choice+` option:last-child").value`)
		desk.Choose(choice, value)
		return browser.Quote(value)
	}
	desk.Eval(`(() => {
		const request = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
		navigator.mediaDevices.getUserMedia = async (wish) => (window.opened = await request(wish));
	})()`)
	speaker, microphone := lastOption("#speaker-choice"), lastOption("#microphone-choice")
	desk.WaitUntil(`speaker.context.sinkId === ` + speaker)
	desk.WaitUntil(`window.opened?.getAudioTracks()[0].getSettings().deviceId === ` + microphone)
}

func TestASecondWindowsSpeechCountsAsTheDesksOwn(t *testing.T) {
	t.Parallel()
	console := rig.Serve(t, rig.NewPeer(t, "fire-1").MediaConfig("pcmu"))
	desk := browser.Start(t, browser.GrantedMicrophone...).OpenEar(console, "north")
	desk.Eval(`(() => {
		const tune = speaker.tune.bind(speaker);
		speaker.tune = (gains, holders) => tune(gains, (window.leftOut = holders));
		open("/", "", "noopener");
	})()`)
	desk.WaitUntil(`new Set(window.leftOut?.filter(Boolean)).size === 2`)
}
