package voice

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
)

const radioUser = "sip:fire-2107@example.org"

// onlyBurst waits for a group's one burst, finished or not, to reach history.
func onlyBurst(t *testing.T, api *rig.Client, group string) rig.Burst {
	t.Helper()
	stored := func() []rig.Burst { return api.Bursts("group=" + group) }
	return rig.Await(t, "one burst on "+group, stored, func(all []rig.Burst) bool { return len(all) == 1 })[0]
}

// expectRecorded waits for a burst's whole recording, and has ffmpeg decode it as stored and as WAV.
func expectRecorded(t *testing.T, api *rig.Client, burst rig.Burst, said []int16, least float64) {
	t.Helper()
	for _, form := range []string{"recording", "audio"} {
		var pcm []int16
		rig.FetchSpeech(t, api, burst, form, func(file []byte) bool {
			pcm = audiotest.FFmpeg(t, file)
			return len(pcm) >= len(said)
		})
		if _, correlation := audiotest.Find(append(pcm, make([]int16, 320)...), said); correlation < least {
			t.Errorf("the %s correlates at %.3f with what was said", form, correlation)
		}
	}
}

func TestTsharkReadsOurAMRWBAndFFmpegItsRecording(t *testing.T) {
	t.Parallel()
	audiotest.NeedAMRWB(t)
	said := audiotest.Say(t, "Engine seven, go ahead")
	for codec, framing := range map[string]string{"amr-wb": "RFC 3267 BW-efficient", "amr-wb-octet-aligned": "RFC 3267 octet aligned"} {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			peer := rig.NewPeer(t, "fire-1")
			api := rig.Serve(t, peer.MediaConfig(codec)).Token("north", "dispatcher")
			desk := rig.DialDesk(t, api)
			desk.TakeFloor(peer, mcpt.AudioSSRC(0xfeed))
			desk.Speak(said)
			desk.Command("release", "fire-1")
			peer.Expect(mcpt.Release)
			peer.Idle()
			expectRecorded(t, api, api.AwaitBursts("fire-1", 1)[0], said, 0.75)

			var dump bytes.Buffer
			for _, datagram := range peer.Media.Datagrams() {
				if len(datagram) > 12 {
					fmt.Fprintf(&dump, "0000 % x\n", datagram)
				}
			}
			capture := audiotest.Run(t, dump.Bytes(), "text2pcap", "-q", "-u", "5004,5004", "-", "-")
			lines := strings.Split(strings.TrimSpace(string(audiotest.Run(t, capture, "tshark", "-r", "-",
				"-d", "udp.port==5004,rtp", "-d", "rtp.pt==96,amr", "-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:"+framing,
				"-T", "fields", "-E", "separator=,", "-e", "rtp.marker", "-e", "rtp.ssrc", "-e", "amr.wb.cmr", "-e", "amr.toc.f",
				"-e", "amr.wb.toc.ft", "-e", "amr.toc.q", "-e", "_ws.expert"))), "\n")
			if len(lines) < len(said)/audio.FrameSamples {
				t.Errorf("tshark read %d packets", len(lines))
			}
			for i, line := range lines {
				if want := "0x0000feed,15,0,2,1,"; line[2:] != want || i == 0 && line[0] != '1' {
					t.Fatalf("tshark read packet %d as %s, want a marker on the first, then %s", i, line, want)
				}
			}
		})
	}
}

func TestFFmpegsG711IsHeardAndRecorded(t *testing.T) {
	t.Parallel()
	said := audiotest.Say(t, "Control from engine seven")
	for codec, encoder := range map[string]string{"pcmu": "pcm_mulaw", "pcma": "pcm_alaw"} {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			peer := rig.NewPeer(t, "fire-1")
			api := rig.Serve(t, peer.MediaConfig(codec)).Token("north", "dispatcher")
			// The console hears only its peer's address, so ffmpeg's packets are caught and sent on from there.
			caught := rig.NewSocket(t, peer.Media.Console)
			audiotest.Run(t, audio.AppendPCM(nil, said), "ffmpeg", slices.Concat(audiotest.RawPCM, []string{
				"-i", "-", "-ar", "8000", "-c:a", encoder, "-rtpflags", "skip_rtcp", "-f", "rtp", "rtp://" + caught.Local.String(),
			})...)
			datagrams := rig.Await(t, "ffmpeg's packets", caught.Datagrams, func(all [][]byte) bool {
				return len(slices.Concat(all...))-12*len(all) >= len(said)/2
			})

			listener := rig.Dial(t, api, "/api/v1/audio")
			listener.Write(websocket.MessageText, []byte(`{"type": "listen", "groups": ["fire-1"]}`))
			listener.Await("listening")
			peer.Taken(radioUser, "")
			api.AwaitTalkers("fire-1", radioUser)
			for _, datagram := range datagrams {
				peer.Media.SendBytes(datagram)
			}
			listener.Await("fire-1")
			expectRecorded(t, api, onlyBurst(t, api, "fire-1"), said[:len(said)-2], 0.99)
		})
	}
}

func TestNoSpeechLeavesWithoutAGrant(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	console := rig.Serve(t, peer.MediaConfig("pcmu"))
	north, south := rig.DialDesk(t, console.Token("north", "dispatcher")), rig.DialDesk(t, console.Token("south", "dispatcher"))
	// All that may be sent is above zero, and all that may not is far below.
	permitted, forbidden := slices.Repeat([]int16{4000}, 3200), slices.Repeat([]int16{-20000}, 3200)
	attempt := func(desk rig.Line) { desk.Speak(forbidden); desk.Settle() }

	attempt(north)
	north.Command("press", "fire-1")
	peer.Expect(mcpt.Request)
	peer.Send(mcpt.New(mcpt.QueuePositionInfo, mcpt.QueueInfo{Position: 1}))
	north.Await(`"queued"`)
	attempt(north)

	peer.Grant()
	north.Await(`"granted"`)
	attempt(south)
	south.Command("press", "fire-1")
	south.Await(`"denied"`)
	attempt(south)
	north.Speak(permitted)
	rig.Await(t, "the granted speech", peer.RTP, func(sent []rtp.Packet) bool { return len(sent) >= 10 })

	peer.Send(mcpt.New(mcpt.Revoke, mcpt.RejectCause{Code: 4}))
	north.Await(`"revoked"`)
	attempt(north)

	// Whatever had leaked would arrive before this.
	peer.Idle()
	south.TakeFloor(peer, mcpt.AudioSSRC(0xfeed))
	south.Speak(permitted)
	sent := rig.Await(t, "the next burst", peer.RTP, func(sent []rtp.Packet) bool { return sent[len(sent)-1].SSRC == 0xfeed })
	for i, packet := range sent {
		if slices.ContainsFunc(packet.Payload, func(code byte) bool { return code < 0x40 }) {
			t.Fatalf("packet %d of %d holds speech from outside a grant: % x", i, len(sent), packet.Payload)
		}
	}
}

// sendSpeech sends the payloads with the given indexes, on a sequence that wraps.
func sendSpeech(peer *rig.Peer, payloads [][]byte, indexes ...int) {
	for _, i := range indexes {
		peer.SendRTP(rtp.Header{Version: 2, PayloadType: 96, SSRC: 7, SequenceNumber: uint16(65533 + i), Timestamp: uint32(320 * i)}, payloads[i])
	}
}

// amrwbPayloads are ten octet-aligned packets in mode 0, made without a codec.
func amrwbPayloads() (payloads [][]byte) {
	for i := range byte(10) {
		payloads = append(payloads, slices.Concat([]byte{0xf0, 0x04}, bytes.Repeat([]byte{i << 4}, 17)))
	}
	return payloads
}

func TestRecordingSurvivesABadNetworkAndACrash(t *testing.T) {
	t.Parallel()
	peer, payloads := rig.NewPeer(t, "fire-1"), amrwbPayloads()
	console := rig.Serve(t, peer.MediaConfig("amr-wb-octet-aligned"))
	api := console.Token("review", "reviewer")
	peer.Taken(radioUser, "")
	api.AwaitTalkers("fire-1", radioUser)
	sendSpeech(peer, payloads, 0, 1, 3, 2, 3, 4, 6, 8, 7, 1, 9)

	want := []byte("#!AMR-WB\n")
	payloads[5] = []byte{0xf0, 0x74}
	for _, payload := range payloads {
		want = append(want, payload[1:]...)
	}
	whole := func(file []byte) bool { return bytes.Equal(file, want) }
	burst := onlyBurst(t, api, "fire-1")
	rig.FetchSpeech(t, api, burst, "recording", whole)
	console.Kill()
	console.Start()
	rig.FetchSpeech(t, api, burst, "recording", whole)
	console.Run("verify", "--data", console.Data)
}

func TestWithoutTheCodecAMRWBIsStillRecorded(t *testing.T) {
	t.Parallel()
	peer, unrecorded := rig.NewPeer(t, "fire-1"), rig.NewPeer(t, "fire-2")
	console := rig.New(t, peer.MediaConfig("amr-wb-octet-aligned"), unrecorded.MediaConfig("amr-wb-octet-aligned"), "record_audio = false\n")
	// The loader finds this first, and cannot load it.
	if err := os.WriteFile(filepath.Join(console.Folder, "libvo-amrwbenc.so.0"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	console.Env = append(console.Env, "LD_LIBRARY_PATH="+console.Folder)
	console.Start()
	console.AwaitLog(audio.InstallCommand)
	api := console.Token("review", "reviewer")
	listener := rig.Dial(t, api, "/api/v1/audio")
	listener.Write(websocket.MessageText, []byte(`{"type": "listen", "groups": ["fire-1"]}`))
	listener.Await(`"groups":[]`)
	for _, p := range []*rig.Peer{unrecorded, peer} {
		p.Taken(radioUser, "")
		api.AwaitTalkers(p.Group, radioUser)
		sendSpeech(p, amrwbPayloads(), 0, 1, 2)
	}
	rig.FetchSpeech(t, api, onlyBurst(t, api, "fire-1"), "recording", func(file []byte) bool { return len(file) == 9+3*18 })

	for path, want := range map[string]struct {
		status int
		text   string
	}{
		"/": {http.StatusOK, audio.InstallCommand},
		fmt.Sprintf("/api/v1/bursts/%d/audio", onlyBurst(t, api, "fire-1").ID):     {http.StatusServiceUnavailable, audio.InstallCommand},
		fmt.Sprintf("/api/v1/bursts/%d/recording", onlyBurst(t, api, "fire-2").ID): {http.StatusNotFound, "no_audio"},
	} {
		if status, body := api.Do(http.MethodGet, path, nil); status != want.status || !bytes.Contains(body, []byte(want.text)) {
			t.Errorf("%s: got %d without %q: %.300s", path, status, want.text, body)
		}
	}
}
