package groupcall

import (
	"net"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"floorwatch/internal/testenv"
	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

// farEnd is a console's two sockets.
type farEnd struct {
	t            *testing.T
	floor, media *net.UDPConn
}

// joinLate links a console to the call before that console has opened its ports.
func joinLate(t *testing.T, call *Call) farEnd {
	t.Helper()
	ends, release, err := ReserveEnds()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(release)
	link, err := call.Connect(Leg{Member: arbiter.Member{UserID: "console"}, Remote: ends})
	if err != nil {
		t.Fatal(err)
	}
	link.Join()
	far := farEnd{t: t}
	if far.floor, _, err = dial(ends.Floor, link.Local.Floor); err != nil {
		t.Fatal(err)
	}
	if far.media, _, err = dial(ends.Media, link.Local.Media); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = far.floor.Close(), far.media.Close() })
	return far
}

func (f farEnd) read(conn *net.UDPConn) []byte {
	f.t.Helper()
	buffer := make([]byte, 2048)
	_ = conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	n, err := conn.Read(buffer)
	if err != nil {
		f.t.Fatal(err)
	}
	return buffer[:n]
}

func (f farEnd) await(kind mcpt.Type) mcpt.Message {
	f.t.Helper()
	for {
		if messages, _ := mcpt.Decode(f.read(f.floor)); len(messages) == 1 && messages[0].Type == kind {
			return messages[0]
		}
	}
}

func (f farEnd) send(conn *net.UDPConn, marshal func() ([]byte, error)) {
	f.t.Helper()
	datagram, err := marshal()
	if err == nil {
		_, err = conn.Write(datagram)
	}
	if err != nil {
		f.t.Fatal(err)
	}
}

func newCall(t *testing.T) (*Call, *Radio) {
	call := New(arbiter.Rules{T1: testenv.Patience}, audio.Format{Codec: audio.PCMU}, 1)
	t.Cleanup(call.Close)
	return call, call.AddRadio(Station{UserID: "engine"})
}

func TestRadioSpeaksOnceUnderItsAnnouncedSSRCAndReleases(t *testing.T) {
	call, engine := newCall(t)
	far := joinLate(t, call)
	far.await(mcpt.Idle)
	speech := [][]byte{{1}, {2}, {3}}
	engine.Press(Turn{Speech: speech})
	announced := uint32(mcpt.Value[mcpt.AudioSSRC](far.await(mcpt.Taken)))
	for i, payload := range speech {
		var packet rtp.Packet
		err := packet.Unmarshal(far.read(far.media))
		if err != nil || packet.SSRC != announced || packet.Marker != (i == 0) || packet.Timestamp != uint32(160*i) || !slices.Equal(packet.Payload, payload) {
			t.Errorf("packet %d: %+v, error %v", i, packet, err)
		}
	}
	far.await(mcpt.Idle)
}

func TestGreetingThatWasSwallowedIsRepeated(t *testing.T) {
	call, _ := newCall(t)
	far := joinLate(t, call)
	first := far.await(mcpt.Idle)
	if second := far.await(mcpt.Idle); mcpt.Value[mcpt.Sequence](second) == mcpt.Value[mcpt.Sequence](first) {
		t.Error("the second greeting would be discarded as a duplicate")
	}
}

func TestRadioHearsAConsoleOnlyOnceItIsGranted(t *testing.T) {
	call, engine := newCall(t)
	far := joinLate(t, call)
	frame := rtp.Packet{Header: rtp.Header{Version: 2}, Payload: make([]byte, 160)}
	far.send(far.media, frame.Marshal)
	if cause := mcpt.Value[mcpt.RejectCause](far.await(mcpt.Revoke)); cause.Code != mcpt.RevokeNoPermission {
		t.Errorf("cause %+v", cause)
	}
	if heard, _ := engine.Heard(); len(heard) > 0 {
		t.Errorf("%d samples were heard before the grant", len(heard))
	}
	far.send(far.floor, mcpt.New(mcpt.Request).Encode)
	far.await(mcpt.Granted)
	far.send(far.media, frame.Marshal)
	testenv.Eventually(t, "the radio to hear one frame", func() bool {
		heard, _ := engine.Heard()
		return len(heard) == audio.FrameSamples
	})
}
