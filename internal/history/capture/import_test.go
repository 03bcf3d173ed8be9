package capture

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gopacket/gopacket/layers"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/history/export"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/mcpt"
)

// busyNetwork has a Floor Taken and a Floor Idle for each turn, on 20 groups with 25 talkers each.
func busyNetwork(messages int) *script {
	s := &script{}
	for turn := range messages / 2 {
		group, start := turn%20, 100*turn
		from, to, user := port(server, 42000+group), port(client, 41000+group), group*25+turn/20%25
		s.send(start, from, to, mcpt.Taken, mcpt.GrantedParty(fmt.Sprintf("sip:radio-%d@example.org", user)), mcpt.Permission(true),
			mcpt.NormalCall, mcpt.AudioSSRC(user), mcpt.FunctionalAlias(fmt.Sprintf("sip:engine-%d@example.org", user)))
		s.send(start+1500, from, to, mcpt.Idle, mcpt.NormalCall)
	}
	return s
}

func TestSameCaptureTwiceAddsNothing(t *testing.T) {
	file := conversation(server, client).pcap()
	first := importBytes(t, file)
	for _, again := range [][]byte{file, gzipBytes(file), conversation(server, client).framed(layers.LinkTypeRaw, fragments)} {
		summary := must(Import(t.Context(), first.store, Request{File: bytes.NewReader(again), Name: "copy.pcap"}))
		if !summary.Repeated || !strings.Contains(summary.Words, "imported as test.pcap") || summary.Groups[0].ID != first.Groups[0].ID {
			t.Errorf("summary %+v", summary)
		}
	}
	other := must(Import(t.Context(), first.store, Request{File: bytes.NewReader(conversation(server, radio(1)).pcap())}))
	if other.Repeated || other.Groups[0].ID == first.Groups[0].ID || len(first.bursts()) != 4 {
		t.Errorf("another capture gave %+v, and %d bursts in all", other, len(first.bursts()))
	}
}

func TestBrokenOffImportGoesOn(t *testing.T) {
	s := busyNetwork(3 * packetsPerCheck)
	for _, start := range []int{0, 2000, 600_000} {
		s.hum(start+20, start+1500, port(server, 9000), port(client, 9000), 0, 'e')
	}
	file := s.pcap()
	whole, resumed := importBytes(t, file), imported{t: t, store: newStore(t)}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	_, err := Import(ctx, resumed.store, Request{File: bytes.NewReader(file), Progress: func(share float64) {
		if share > 0.6 {
			stop()
		}
	}})
	part := len(resumed.bursts())
	if !errors.Is(err, context.Canceled) || part == 0 || part == whole.Bursts || must(resumed.store.Imports(t.Context(), 1))[0].Finished {
		t.Fatalf("error %v after %d of %d bursts", err, part, whole.Bursts)
	}
	must(Import(t.Context(), resumed.store, Request{File: bytes.NewReader(file)}))
	if diff := cmp.Diff(whole.bursts(), resumed.bursts(), cmpopts.IgnoreUnexported(db.Burst{})); diff != "" || whole.Recordings != 3 {
		t.Errorf("%d recordings; bursts (-whole +resumed):\n%.2000s", whole.Recordings, diff)
	}
	must(resumed.store.Verify(t.Context()))
}

func TestMalformedDatagramsAreJournalledUpToALimit(t *testing.T) {
	s, broken := conversation(server, client), must(mcpt.New(mcpt.Taken, mcpt.GrantedParty("pump")).Encode())
	broken[13] = 200
	for i := range malformedKept + 5 {
		s.udp(500+2*i, server, client, broken)
	}
	got := importBytes(t, s.pcap())
	got.wantTurns(twoTurns)
	got.wantWarnings("1,005 floor datagrams could not be read")
	kinds := map[floor.EventKind]int{}
	for entry, err := range got.store.AllTraffic(t.Context(), db.Filter{}) {
		kinds[must(entry, err).Kind]++
	}
	if diff := cmp.Diff(map[floor.EventKind]int{"received": 4, "malformed": malformedKept, "omitted": 1, "loss": 1}, kinds); diff != "" {
		t.Error(diff)
	}
}

func TestTooManyCallsAreRefusedWhole(t *testing.T) {
	s, store := &script{}, newStore(t)
	for n := range maxGroups + 1 {
		s.send(n, server, port(client, 2000+n), mcpt.Idle)
	}
	_, err := Import(t.Context(), store, Request{File: bytes.NewReader(s.pcap())})
	if err == nil || !strings.Contains(err.Error(), "more than 10000 separate calls") || len(must(store.Groups(t.Context()))) > 0 {
		t.Errorf("error %v", err)
	}
}

func TestSpeechIsNotHeldForLongerThanItsBurst(t *testing.T) {
	s := &script{}
	for turn := range 60 {
		near := port(client, 41000+10*turn) // each on a group that then falls silent
		s.turn(5000*turn, 5000*turn+4000, server, near, "engine")
		s.hum(5000*turn+20, 5000*turn+4000, port(server, 9000), port(near, int(near.Port())+2), 1, 'e')
	}
	r := newReplay(t.Context(), must(surveyBytes(t, s.pcap())), newLedger(t), nil)
	r.room = 1 << 30
	must(r.survey.scan(t.Context(), r, func(float64) {}))
	if oneBurst := 200 * (160 + packetUpkeep); r.keeper.held > 2*oneBurst || r.keeper.recorded < 58 {
		t.Errorf("%d bytes held, %d recordings saved", r.keeper.held, r.keeper.recorded)
	}
}

// BenchmarkImport imports 200,000 floor messages, and has tshark print their fields, in turn.
func BenchmarkImport(b *testing.B) {
	const messages = 200_000
	path := filepath.Join(b.TempDir(), "busy.pcap")
	if err := os.WriteFile(path, busyNetwork(messages).pcap(), 0o600); err != nil {
		b.Fatal(err)
	}
	var ours, theirs time.Duration
	for b.Loop() {
		runtime.GC()
		began := time.Now()
		store, file := must(db.Open(b.Context(), b.TempDir(), db.Options{})), must(os.Open(path))
		summary := must(Import(b.Context(), store, Request{File: file}))
		if err := errors.Join(store.Close(), file.Close()); err != nil || summary.Bursts != messages/2 {
			b.Fatal(summary.Words, err)
		}
		ours += time.Since(began)

		began = time.Now()
		fields := must(exec.Command(testenv.Tool(b, "tshark"), "-n", "-r", path, "-d", "udp.port==41000-41019,rtcp", "-T", "fields",
			"-e", "frame.time_epoch", "-e", "rtcp.app.subtype", "-e", "rtcp.mcptt.granted_partys_id").Output())
		theirs += time.Since(began)
		if named := bytes.Count(fields, []byte("sip:radio-")); named != messages/2 {
			b.Fatalf("tshark named %d talkers", named)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()/float64(b.N), "import-s")
	b.ReportMetric(theirs.Seconds()/float64(b.N), "tshark-s")
}

func exportOf(t testing.TB, file []byte) []byte {
	store := newStore(t)
	must(Import(t.Context(), store, Request{File: bytes.NewReader(file)}))
	var exported bytes.Buffer
	if err := export.Write(t.Context(), &exported, store, export.Request{Format: export.Capture}); err != nil {
		t.Fatal(err)
	}
	return exported.Bytes()
}
