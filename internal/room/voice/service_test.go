package voice

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/audio/audiotest"
)

// room is a running service that records into a folder. It belongs in a synctest bubble.
type room struct {
	*Service
	t      *testing.T
	folder string

	mu     sync.Mutex
	sealed []string
	notice string
}

func inRoom(t *testing.T, test func(*testing.T, *room)) {
	synctest.Test(t, func(t *testing.T) {
		r := &room{t: t, folder: t.TempDir()}
		r.Service = Start(Options{
			Create: func(burst int64, extension string) (*os.File, error) {
				return os.OpenFile(filepath.Join(r.folder, fmt.Sprint(burst, extension)), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
			},
			Seal: func(file *os.File) {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.sealed = append(r.sealed, filepath.Base(file.Name()))
			},
			Notice: func(_, text string) {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.notice = text
			},
		})
		defer r.Close()
		r.SetGroups([]Group{{ID: "fire-1", Codec: audio.PCMU, Record: true}, {ID: "fire-2", Codec: audio.PCMU}})
		test(t, r)
	})
}

// say sends packets 20 ms apart, each changed by the given functions.
func (r *room) say(packets []audio.Packet, changes ...func(*audio.Packet)) {
	for _, p := range packets {
		p.At = time.Now()
		for _, change := range changes {
			change(&p)
		}
		r.Packet(p)
		time.Sleep(20 * ms)
	}
}

func (r *room) expect(sealed, notice string) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if strings.Join(r.sealed, " ") != sealed || !strings.HasPrefix(r.notice, notice) || notice == "" && r.notice != "" {
		r.t.Errorf("sealed %q with the notice %q, want %q and %q", r.sealed, r.notice, sealed, notice)
	}
}

func (r *room) file(name string) []byte {
	r.t.Helper()
	content, err := os.ReadFile(filepath.Join(r.folder, name))
	if err != nil {
		r.t.Fatal(err)
	}
	return content
}

func (r *room) expectFile(name string, numbers ...int) {
	r.t.Helper()
	want := []byte(audio.PCMU.FileHeader())
	for _, p := range inTurn(numbers...) {
		want = append(want, p.Payload...)
	}
	if got := r.file(name); !bytes.Equal(got, want) {
		r.t.Errorf("%s has %d bytes, which are not packets %v", name, len(got), numbers)
	}
}

func (r *room) listener(holder string, groups ...string) *Listener {
	l := r.Listen()
	l.Tune(groups, []string{holder})
	return l
}

// heard lists a listener's sounds as GROUP/BURST@START+LENGTH, in milliseconds from each burst's first.
func heard(l *Listener) string {
	synctest.Wait()
	var sounds []string
	starts := map[uint64]uint64{}
	for len(l.Sounds()) > 0 {
		message, order := (<-l.Sounds()).Message, binary.LittleEndian
		burst, position, samples := order.Uint64(message), order.Uint64(message[8:]), order.Uint32(message[16:])
		if _, known := starts[burst]; !known {
			starts[burst] = position
		}
		sounds = append(sounds, fmt.Sprintf("%s/%d@%d+%d", message[20+2*samples:], burst, (position-starts[burst])/16, samples/16))
	}
	return strings.Join(sounds, " ")
}

func expectHeard(t *testing.T, who string, l *Listener, want string) {
	t.Helper()
	if got := heard(l); got != want {
		t.Errorf("%s heard %q, want %q", who, got, want)
	}
}

func TestListenersHearTheirGroupsButNotThemselves(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		speaker, colleague := r.listener("north", "fire-1", "fire-2"), r.listener("south", "fire-1")
		reviewer, gone := r.listener("", "fire-1"), r.listener("east", "fire-1")
		gone.Close()
		r.say(inTurn(0), func(p *audio.Packet) { p.Holder = "north" })
		r.say(inTurn(0), func(p *audio.Packet) { p.Burst = 2 })
		r.say(inTurn(0), func(p *audio.Packet) { p.Group, p.Burst = "fire-2", 3 })
		expectHeard(t, "the speaker", speaker, "fire-1/2@0+20 fire-2/3@0+20")
		expectHeard(t, "a colleague", colleague, "fire-1/1@0+20 fire-1/2@0+20")
		expectHeard(t, "a reviewer", reviewer, "fire-1/1@0+20 fire-1/2@0+20")
		expectHeard(t, "one who left", gone, "")
	})
}

func TestOneDecodingServesEveryListener(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		a, b := r.listener("", "fire-1"), r.listener("", "fire-1")
		r.say(inTurn(0))
		if &(<-a.Sounds()).Message[0] != &(<-b.Sounds()).Message[0] {
			t.Error("each listener got a message of its own")
		}
	})
}

func TestLiveSoundWaitsOnlyBrieflyForALostPacket(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		l := r.listener("", "fire-1")
		r.say(inTurn(0, 2, 1, 1, 4))
		time.Sleep(livePatience - 20*ms)
		expectHeard(t, "the listener", l, "fire-1/1@0+20 fire-1/1@20+20 fire-1/1@40+20 fire-1/1@60+20 fire-1/1@80+20")
	})
}

func TestAPauseIsHeardAsAJumpInPosition(t *testing.T) {
	speech := audiotest.Encode(t, audio.AMRWBOctetAligned, make([]int16, 320))[0]
	inRoom(t, func(t *testing.T, r *room) {
		l := r.listener("", "fire-1")
		for i, payload := range [][]byte{speech, []byte("\xf0\x4cnoise"), speech} {
			r.say(inTurn(i), func(p *audio.Packet) {
				p.Format.Codec, p.Payload, p.Timestamp = audio.AMRWBOctetAligned, payload, uint32(8*320*i)
			})
		}
		expectHeard(t, "the listener", l, "fire-1/1@0+20 fire-1/1@320+20")
	})
}

func TestAStalledListenerHoldsUpNobodyAndLosesItsOldest(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		stalled, prompt := r.listener("", "fire-2"), r.listener("", "fire-2")
		var last Sound
		for n := range listenerBacklog + 10 {
			r.say(inTurn(n), func(p *audio.Packet) { p.Group = "fire-2" })
			last = <-prompt.Sounds()
		}
		var waiting []Sound
		for len(stalled.Sounds()) > 0 {
			waiting = append(waiting, <-stalled.Sounds())
		}
		fresh := slices.DeleteFunc(waiting, func(s Sound) bool { return s.Stale(time.Now()) })
		if len(fresh) != 25 || !bytes.Equal(fresh[24].Message, last.Message) {
			t.Errorf("%d sounds are fresh, want the last half second", len(fresh))
		}
	})
}

func TestSpeechIsWrittenAsItArrivesAndSealedOnce(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		r.say(inTurn(1, 0, 2, 3, 4))
		time.Sleep(writeEvery)
		r.expectFile("1.au", 0, 1, 2, 3, 4)
		r.expect("", "")

		r.End("fire-1", 1)
		r.say(inTurn(5))
		time.Sleep(time.Second)
		r.say(inTurn(6))
		time.Sleep(time.Second)
		r.expectFile("1.au", 0, 1, 2, 3, 4, 5)
		r.expect("1.au", "")
	})
}

func TestTwoTalkersGetARecordingEachAndShutdownFinishesThem(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		for n := range 3 {
			r.say(inTurn(n))
			r.say(inTurn(n+10), func(p *audio.Packet) { p.Burst = 2 })
			r.say(inTurn(n), func(p *audio.Packet) { p.Group, p.Burst = "fire-2", 3 })
		}
		r.Close()
		r.expectFile("1.au", 0, 1, 2)
		r.expectFile("2.au", 10, 11, 12)
		slices.Sort(r.sealed)
		r.expect("1.au 2.au", "")
	})
}

func TestAFailingDiskIsAnnouncedAndLosesNothing(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		if err := os.Remove(r.folder); err != nil {
			t.Fatal(err)
		}
		l := r.listener("", "fire-1")
		r.say(inTurn(0, 1))
		r.End("fire-1", 1)
		time.Sleep(5 * time.Second)
		r.expect("", "Not recording speech: no such file or directory.")
		expectHeard(t, "the listener", l, "fire-1/1@0+20 fire-1/1@20+20")

		if err := os.Mkdir(r.folder, 0o700); err != nil {
			t.Fatal(err)
		}
		time.Sleep(2 * retryEvery)
		r.expectFile("1.au", 0, 1)
		r.expect("1.au", "")
	})
}

func TestACodecChangedInMidBurstStaysInOneRecording(t *testing.T) {
	said := audiotest.Say(t, "Engine seven on scene")
	var packets []audio.Packet
	for _, codec := range []audio.Codec{audio.PCMA, audio.AMRWB} {
		for i, payload := range audiotest.Encode(t, codec, said) {
			p := numbered(len(packets), time.Duration(len(packets))*20*ms)
			p.Format.Codec, p.Payload, p.Timestamp = codec, payload, uint32(i)*codec.Step()
			packets = append(packets, p)
		}
	}
	file, _ := Recording(packets)
	pcm := audiotest.FFmpeg(t, file)
	if _, correlation := audiotest.Find(pcm[len(pcm)/2:], said); correlation < 0.75 {
		t.Errorf("the second half correlates at %.2f", correlation)
	}
}

func TestARecordingDeletedInMidBurstIsWrittenAgain(t *testing.T) {
	inRoom(t, func(t *testing.T, r *room) {
		r.say(inTurn(0, 1, 2))
		time.Sleep(time.Second)
		if err := os.Remove(filepath.Join(r.folder, "1.au")); err != nil {
			t.Fatal(err)
		}
		r.End("fire-1", 1)
		time.Sleep(time.Second)
		r.expectFile("1.au", 0, 1, 2)
		r.expect("1.au", "")
	})
}

func TestAHungDiskIsAProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		free := make(chan struct{})
		s := Start(Options{Probe: func() error {
			<-free
			return nil
		}})
		defer s.Close()
		s.SetGroups([]Group{{ID: "fire-1", Codec: audio.PCMU, Record: true}})
		time.Sleep(2*probeEvery + stalledAfter)
		hung := s.Problem()
		close(free)
		if synctest.Wait(); !strings.Contains(hung, "not answering") || s.Problem() != "" {
			t.Errorf("the problem was %q, and then %q", hung, s.Problem())
		}
	})
}
