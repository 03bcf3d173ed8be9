package bench

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/pion/rtp"

	"floorwatch/e2e/browser"
	"floorwatch/e2e/rig"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
)

// The delay benchmarks time the onsets of beeps, one for each iteration.
const (
	beepFrames  = 5
	beepPeriod  = 15
	beepTrigger = 3000
)

const radioUser = "sip:fire-2107@example.org"

func unixMilliseconds() float64 { return float64(time.Now().UnixMicro()) / 1000 }

func reportDelays(b *testing.B, from, to []float64) {
	if len(from) != len(to) {
		b.Fatalf("%d beeps were sent and %d heard", len(from), len(to))
	}
	delays := make([]float64, len(from))
	for i := range delays {
		delays[i] = to[i] - from[i]
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(delays[len(delays)/2], "p50-ms")
	b.ReportMetric(delays[len(delays)*95/100], "p95-ms")
}

// BenchmarkRTPToSpeaker times AMR-WB from the UDP send of a packet to its first sample leaving
// Chromium, with the output latency that Chromium reports. Run it with -benchtime 100x.
func BenchmarkRTPToSpeaker(b *testing.B) {
	pcm := make([]int16, beepPeriod*audio.FrameSamples)
	for i := range beepFrames * audio.FrameSamples {
		pcm[i] = int16(12000 * math.Sin(2*math.Pi*500*float64(i)/audio.SampleRate))
	}
	payloads := audiotest.Encode(b, audio.AMRWB, pcm)[:beepPeriod]
	peer := rig.NewPeer(b, "fire-1")
	desk := browser.Start(b, browser.GrantedMicrophone...).OpenEar(rig.Serve(b, peer.MediaConfig("amr-wb")), "north")
	desk.Tap()
	desk.SelectOnly("fire-1")
	desk.Eval(fmt.Sprintf(`(() => {
		window.onsets = [];
		let quiet = Infinity;
		tap.port.onmessage = ({ data }) => {
			const at = data.findIndex((sample) => Math.abs(sample) > %d);
			const latency = 1000 * (tap.context.baseLatency + tap.context.outputLatency);
			if (at >= 0 && quiet > 5) onsets.push(performance.timeOrigin + performance.now() - (data.length - at) / 16 + latency);
			quiet = at < 0 ? quiet + 1 : 0;
		};
	})()`, beepTrigger))
	peer.Taken(radioUser, "")
	desk.WaitText(`[data-group="fire-1"]`, "fire-2107")

	var sent []float64
	header, pace := rtp.Header{Version: 2, PayloadType: 96, SSRC: 7}, time.NewTicker(audio.FrameDuration)
	defer pace.Stop()
	for b.Loop() {
		for i, payload := range payloads {
			if <-pace.C; i == 0 {
				sent = append(sent, unixMilliseconds())
			}
			peer.SendRTP(header, payload)
			header.SequenceNumber, header.Timestamp = header.SequenceNumber+1, header.Timestamp+audio.FrameSamples
		}
	}
	desk.WaitUntil(fmt.Sprint("onsets.length >= ", len(sent)))
	reportDelays(b, sent, browser.Value[[]float64](desk.Page, "onsets"))
}

// BenchmarkMicrophoneToRTP times a beep from being switched on in the page's microphone stream to
// the arrival of the AMR-WB packet that decodes to it. Run it with -benchtime 100x.
func BenchmarkMicrophoneToRTP(b *testing.B) {
	decoder, err := audio.NewDecoder(audio.AMRWB)
	if err != nil {
		testenv.Missing(b, "%v", err)
	}
	defer decoder.Close()
	peer := rig.NewPeer(b, "fire-1")
	desk := browser.Start(b, browser.GrantedMicrophone...).OpenEar(rig.Serve(b, peer.MediaConfig("amr-wb")), "north")
	desk.WaitFor(`#audio[data-microphone="ready"]`)
	desk.Eval(fmt.Sprintf(`import("/static/js/audio/microphone.js").then(({ microphone }) => {
		const context = new AudioContext();
		const [tone, level, out] = [new OscillatorNode(context, { frequency: 500 }), new GainNode(context, { gain: 0 }), new MediaStreamAudioDestinationNode(context)];
		tone.connect(level).connect(out);
		tone.start();
		window.beep = () => {
			level.gain.value = 0.4;
			setTimeout(() => (level.gain.value = 0), %d);
			return performance.timeOrigin + performance.now();
		};
		navigator.mediaDevices.getUserMedia = async () => out.stream;
		return microphone.open();
	})`, beepFrames*20))
	defer desk.Hold(`[data-group="fire-1"] [data-level="normal"]`)()
	peer.Expect(mcpt.Request)
	peer.Send(mcpt.New(mcpt.Granted))
	desk.WaitText("#chips", "on air")

	var spoken, arrived []float64
	read := 0
	loudArrived := func() (loud bool) {
		packets := peer.RTP()
		for _, packet := range packets[read:] {
			pcm, _ := decoder.Decode(packet.Payload)
			loud = loud || slices.ContainsFunc(pcm, func(sample int16) bool { return sample > beepTrigger })
		}
		read = len(packets)
		return loud
	}
	for b.Loop() {
		spoken = append(spoken, browser.Value[float64](desk.Page, "beep()"))
		for deadline := time.Now().Add(testenv.Patience); !loudArrived(); time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				b.Fatal("a beep never arrived")
			}
		}
		arrived = append(arrived, unixMilliseconds())
		// The odd milliseconds move each beep to another place in its frame.
		time.Sleep(beepPeriod*audio.FrameDuration + time.Duration(len(spoken)%20)*time.Millisecond)
		loudArrived()
	}
	reportDelays(b, spoken, arrived)
}

// BenchmarkHundredGroupsTalking gives the cores that the built console uses while 100 groups talk in
// AMR-WB and are recorded, and 20 of them are listened to. An iteration is a burst of five seconds on each.
func BenchmarkHundredGroupsTalking(b *testing.B) {
	const groups, listened, burstFrames = 100, 20, 250
	payloads := audiotest.Encode(b, audio.AMRWB, audiotest.Say(b, "Engine seven on scene, making pumps four"))
	var (
		peers         []*rig.Peer
		config, names []string
	)
	for n := range groups {
		peer := rig.NewPeer(b, fmt.Sprint("group-", n))
		peers, config, names = append(peers, peer), append(config, peer.MediaConfig("amr-wb")), append(names, strconv.Quote(peer.Group))
	}
	console := rig.Serve(b, config...)
	api := console.Token("north", "dispatcher")
	listener := rig.Dial(b, api, "/api/v1/audio")
	listener.Write(websocket.MessageText, []byte(`{"type": "listen", "groups": [`+strings.Join(names[:listened], ",")+`]}`))
	listener.Await("listening")
	var sounds atomic.Int64
	go func() {
		for {
			kind, _, err := listener.Conn.Read(b.Context())
			if err != nil {
				return
			}
			if kind == websocket.MessageBinary {
				sounds.Add(1)
			}
		}
	}()

	// Real groups are not in step, so a tenth of them sends every 2 ms.
	const phases = 10
	pace := time.NewTicker(audio.FrameDuration / phases)
	defer pace.Stop()
	before, began, bursts := processorSeconds(b, console), time.Now(), 0
	for b.Loop() {
		bursts++
		for _, peer := range peers {
			peer.Taken(radioUser, "", mcpt.AudioSSRC(bursts))
		}
		for tick := range burstFrames * phases {
			for due := began.Add(time.Duration((bursts-1)*burstFrames*phases+tick) * audio.FrameDuration / phases); time.Now().Before(due); {
				<-pace.C
			}
			frame := tick / phases
			header := rtp.Header{Version: 2, PayloadType: 96, SSRC: uint32(bursts), SequenceNumber: uint16(frame), Timestamp: uint32(frame * audio.FrameSamples)}
			for n := tick % phases; n < groups; n += phases {
				peers[n].SendRTP(header, payloads[frame%len(payloads)])
			}
		}
		for _, peer := range peers {
			peer.Idle()
		}
	}
	b.ReportMetric((processorSeconds(b, console)-before)/time.Since(began).Seconds(), "cores")
	b.ReportMetric(0, "ns/op")

	var recorded int
	for _, peer := range peers {
		for _, burst := range api.AwaitBursts(peer.Group, bursts) {
			recorded += len(rig.FetchSpeech(b, api, burst, "recording", func([]byte) bool { return true })) / len(payloads[0])
		}
	}
	b.ReportMetric(100*float64(recorded)/float64(bursts*burstFrames*groups), "%-recorded")
	b.ReportMetric(100*float64(sounds.Load())/float64(bursts*burstFrames*listened), "%-heard")
}

// processorSeconds is the user and system time that the console has used.
func processorSeconds(b *testing.B, console *rig.Console) float64 {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", console.PID()))
	if err != nil {
		b.Skip(err)
	}
	_, afterName, _ := strings.Cut(string(stat), ") ")
	var user, system float64
	if _, err := fmt.Sscan(strings.Join(strings.Fields(afterName)[11:13], " "), &user, &system); err != nil {
		b.Fatal(err)
	}
	const ticksPerSecond = 100
	return (user + system) / ticksPerSecond
}
