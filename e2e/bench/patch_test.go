package bench

import (
	"math"
	"testing"
	"time"

	"github.com/pion/rtp"

	"floorwatch/e2e/rig"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
	"floorwatch/internal/wire/mcpt"
)

// BenchmarkPatchDelay times each packet from its sending in AMR-WB on one group to its arrival in G.711 on
// another, whose floor is held. Run it with -benchtime 500x.
func BenchmarkPatchDelay(b *testing.B) {
	pcm := make([]int16, audio.SampleRate)
	for i := range pcm {
		pcm[i] = int16(12000 * math.Sin(2*math.Pi*500*float64(i)/audio.SampleRate))
	}
	payloads := audiotest.Encode(b, audio.AMRWB, pcm)[:50]
	from, to := rig.NewPeer(b, "fire"), rig.NewPeer(b, "ems")
	api := rig.Serve(b, from.MediaConfig("amr-wb"), to.MediaConfig("pcmu"), rig.PatientTimers).Token("desk", "dispatcher")
	api.Patch("fire", "ems")
	from.Taken(radioUser, "")
	to.Expect(mcpt.Request)
	to.Send(mcpt.New(mcpt.Granted, mcpt.Duration(3600)))
	api.AwaitTalkers("ems", rig.ConsoleID)

	pace := time.NewTicker(audio.FrameDuration)
	defer pace.Stop()
	var sent, heard []float64
	for i := 0; b.Loop(); i++ {
		<-pace.C
		before := len(to.Media.Datagrams())
		sent = append(sent, unixMilliseconds())
		from.SendRTP(rtp.Header{PayloadType: 96, SSRC: 7, SequenceNumber: uint16(i), Timestamp: uint32(i) * audio.AMRWB.Step()}, payloads[i%len(payloads)])
		for began := time.Now(); len(to.Media.Datagrams()) == before; time.Sleep(100 * time.Microsecond) {
			if time.Since(began) > 5*time.Second {
				b.Fatalf("packet %d was not repeated", i)
			}
		}
		heard = append(heard, unixMilliseconds())
	}
	reportDelays(b, sent, heard)
}
