package capture

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"floorwatch/db"
	"floorwatch/internal/history"
	"floorwatch/internal/wire/encap/encaptest"
	"floorwatch/internal/wire/mcpt"
)

// statistics is a pcapng block with the interface's and the system's drops since the capture began.
func statistics(byInterface, bySystem uint64) []byte {
	block := slices.Concat([]byte{5, 0, 0, 0, 64, 0, 0, 0}, make([]byte, 12), []byte{2, 0, 8, 0, 1, 2, 3, 4, 5, 6, 7, 8})
	block = little.AppendUint64(append(block, 5, 0, 8, 0), byInterface)
	return append(little.AppendUint64(append(block, 7, 0, 8, 0), bySystem), 0, 0, 0, 0, 64, 0, 0, 0)
}

func TestWhatIsMissingIsJournalledWithItsTime(t *testing.T) {
	t.Parallel()
	shots := talk().shots()
	without := func(from, to int) []shot {
		return slices.DeleteFunc(slices.Clone(shots), func(s shot) bool { return s.ms >= from && s.ms < to })
	}
	overtaken := slices.Clone(shots)
	overtaken[10].frame, overtaken[12].frame = overtaken[12].frame, overtaken[10].frame
	hidden := encaptest.UDP(false, 7777, append([]byte("a maker's own header"), must(mcpt.New(mcpt.Idle).Encode())...))
	unknown := slices.Concat(hidden[:12], []byte{0x88, 0xb5}, hidden[14:])
	later := &script{sequence: map[route]uint16{{server, client}: 6}}
	later.turn(100_000, 101_000, server, client, "erin")
	loss := func(cause history.LossCause, from, to int, words string) history.Loss {
		return history.Loss{Cause: cause, Group: "import~1-1", From: epoch.Add(time.Duration(from) * time.Millisecond), To: epoch.Add(time.Duration(to) * time.Millisecond), Words: words}
	}
	for name, c := range map[string]struct {
		files [][]byte
		want  []history.Loss
	}{
		"speech that is only overtaken": {[][]byte{pcapng(overtaken)}, nil},
		"speech": {[][]byte{pcapng(without(1000, 1100))}, []history.Loss{
			loss(history.LossSpeech, 980, 1100, "The capture lacks 5 RTP packets of this burst, as their sequence numbers show."),
		}},
		"drops that run on through a set": {[][]byte{append(pcapng(shots[:99]), statistics(1, 20)...), append(pcapng(shots[99:]), statistics(3, 40)...)}, []history.Loss{
			loss(history.LossDropped, 0, 11_000, "The capturing program says that it dropped 43 packets, so turns or speech may be missing."),
		}},
		"wrappings": {[][]byte{pcapng(inTime(shots, []shot{{ms: 100, frame: unknown}, {ms: 200, frame: unknown}, {ms: 300, frame: hidden}}))}, []history.Loss{
			loss(history.LossUnread, 100, 200, "Left out 2 packets with EtherType 0x88b5, which cannot be read."),
			loss(history.LossUnread, 300, 300, "Left out 1 packet with floor control inside an unknown wrapping to UDP port 7777, which cannot be read."),
		}},
		"a time between files, and an empty file": {[][]byte{later.pcap(), nil, pcapng(shots)}, []history.Loss{
			loss(history.LossCaptureGap, 0, 101_000, "The file part-2.pcap was left out: it is empty."),
			loss(history.LossCaptureGap, 11_000, 100_000, "No file covers the time from 2026-03-02T14:30:11Z to 2026-03-02T14:31:40Z."),
		}},
	} {
		var got []history.Loss
		for entry, err := range importParts(t, c.files...).store.AllEvents(t.Context(), db.Filter{}) {
			if must(entry, err).Kind == history.EventLoss {
				entry.Burst = 0
				got = append(got, history.LossOf(&entry.Event))
			}
		}
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestNobodyIsSaidToHaveHadTheFloorOnlyIfNothingIsMissing(t *testing.T) {
	for kind, want := range map[mcpt.Type]string{mcpt.Idle: "Nobody had the floor", mcpt.Request: "its side was not captured", mcpt.Release: "are a client's"} {
		s := &script{}
		s.send(0, client, server, kind)
		_, summary := transcribe(t, s.pcap())
		if said := strings.Join(summary.Warnings, " "); !strings.Contains(said, want) || kind != mcpt.Idle && strings.Contains(said, "Nobody had") {
			t.Errorf("%s: %q", kind, said)
		}
	}
}

func TestCaptureThatFormat1ImportedIsKnownAgain(t *testing.T) {
	s, store := &script{}, newStore(t)
	s.udp(0, server, client, []byte("\x85\xcc\x00\x02ssrcMCPT"))
	traffic := slices.Concat(binary.BigEndian.AppendUint64(nil, uint64(epoch.UnixMicro())), must(server.MarshalBinary()), must(client.MarshalBinary()), []byte("\x00\x00\x00\x0c\x85\xcc\x00\x02ssrcMCPT"))
	if err := must(store.BeginImport(t.Context(), new(sha256.Sum256(traffic))[:], "old.pcap", "reviewer")).Finish(t.Context(), ""); err != nil {
		t.Fatal(err)
	}
	if summary := must(Import(t.Context(), store, Request{File: bytes.NewReader(s.pcap())})); !strings.Contains(summary.Words, "imported as old.pcap") {
		t.Errorf("summary %+v", summary)
	}
}

func TestSpoolStaysWithinItsRoom(t *testing.T) {
	packets, request := must(newSpool(t.TempDir(), 1000)), partsOf(talk().pcap())
	defer packets.close()
	request.fillIn()
	if _, err := surveyCapture(t.Context(), packets, request); !errors.Is(err, ErrNoRoom) {
		t.Errorf("error %v", err)
	}
}
