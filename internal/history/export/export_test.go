package export

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/pcapgo"

	"floorwatch/db"
	"floorwatch/internal/floor"
	"floorwatch/internal/history/review"
	"floorwatch/internal/room/voice"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
	"floorwatch/internal/wire/mcpt"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// recorded has a burst with audio, a gap, a burst on IPv6 by a talker with a hostile alias, and a number of further ones.
func recorded(t *testing.T, further int) *db.Store {
	t.Helper()
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{Serve: db.Live}))
	t.Cleanup(func() { _ = store.Close() })
	recorder := must(store.StartRecorder(t.Context(), db.RecorderOptions{}))
	talk := func(group, peer string, start int, who floor.Talker, indicators floor.Indicators) int64 {
		b := floor.Burst{ID: recorder.NewBurstID(), Group: group, Talker: who, Start: at(start), End: at(start + 4), Duration: 4 * time.Second, EndReason: floor.Released, Indicators: indicators}
		recorder.SaveBurst(b)
		for moment, message := range map[time.Time]mcpt.Message{b.Start: mcpt.New(mcpt.Taken, mcpt.GrantedParty(who.UserID)), b.End: mcpt.New(mcpt.Idle)} {
			recorder.Record(floor.Event{
				At: moment, Kind: floor.EventReceived, Group: group, Datagram: must(message.Encode()),
				From: netip.MustParseAddrPort(peer), To: netip.MustParseAddrPort("[::]:41000"),
			})
		}
		return b.ID
	}
	spoken := talk("fire-1", "127.0.0.1:42000", 0, floor.Talker{
		UserID: "sip:engine-7@x", Name: `Zoë "Z", Müller`, SSRC: new(uint32(7)), Location: &floor.Location{Lat: 51.5, Lon: -0.125},
	}, floor.Emergency|floor.DualFloor)
	sound, extension := voice.Recording([]audio.Packet{{Format: audio.Format{Codec: "pcmu"}, Payload: bytes.Repeat([]byte{0x80}, 160), At: noon}})
	file := must(store.CreateAudio(spoken, extension))
	must(file.Write(sound))
	_ = file.Close()
	recorder.SealAudio(file)
	recorder.Record(floor.Event{At: at(10), Kind: floor.EventLinkDown, Group: "fire-1", Detail: "no answer"})
	recorder.Record(floor.Event{At: at(15), Kind: floor.EventLinkUp, Group: "fire-1"})
	talk("rail-1", "[::1]:42002", 20, floor.Talker{UserID: "sip:driver@x", Alias: "=1+1"}, 0)
	for i := range further {
		talk("fire-1", "127.0.0.1:42000", 30+10*i, floor.Talker{UserID: fmt.Sprint("sip:other", i)}, 0)
	}
	if err := errors.Join(recorder.Close(), store.NameGroups(t.Context(), map[string]string{"fire-1": "Fire 1"})); err != nil {
		t.Fatal(err)
	}
	return store
}

func request(format Format, filter db.Filter) Request {
	return Request{Format: format, Filter: filter, By: "north", Now: time.Now(), Zone: time.UTC, Render: func(_ context.Context, w io.Writer, r *review.Report) error {
		_, err := fmt.Fprint(w, len(r.Lines), r.Audio)
		return err
	}}
}

func exported(t *testing.T, store *db.Store, format Format, filter db.Filter) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := Write(t.Context(), &out, store, request(format, filter)); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func run(t *testing.T, dir, tool string, args ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), testenv.Tool(t, tool), args...)
	command.Dir = dir
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", tool, err, out)
	}
	return string(out)
}

func TestCSV(t *testing.T) {
	want := "\uFEFFid,group,start,end,duration_ms,user_id,functional_alias,name,ssrc,indicators,end_reason,dispatcher,record,private,lat,lon,audio,imported,detail\r\n" +
		`1,fire-1,2026-03-01T12:00:00.000000Z,2026-03-01T12:00:04.000000Z,4000,sip:engine-7@x,,"Zoë ""Z"", Müller",7,emergency dual_floor,released,,burst,false,51.500000,-0.125000,true,false,` + "\r\n" +
		",fire-1,2026-03-01T12:00:10.000000Z,2026-03-01T12:00:15.000000Z,,,,,,,,,gap,false,,,false,false,no answer\r\n" +
		"2,rail-1,2026-03-01T12:00:20.000000Z,2026-03-01T12:00:24.000000Z,4000,sip:driver@x,'=1+1,,,,released,,burst,false,,,false,false,\r\n"
	if diff := cmp.Diff(want, string(exported(t, recorded(t, 0), CSV, db.Filter{}))); diff != "" {
		t.Error(diff)
	}
}

func TestNoCellStartsAFormula(t *testing.T) {
	for cell, want := range map[string]string{
		"sip:engine-7@x": "sip:engine-7@x", "tel:+4420": "tel:+4420", "a - b": "a - b",
		"=A1": "'=A1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "＝A1": "'＝A1", " \t=A1": " \t'=A1", "\x00=A1": "\x00'=A1",
		"x;=A1;-2": "x;'=A1;'-2", "x\n=A1": "x\n'=A1", `x;"=A1"`: `x;"'=A1"`,
	} {
		if got := text(cell); got != want {
			t.Errorf("%q became %q, want %q", cell, got, want)
		}
	}
}

func TestJSONLines(t *testing.T) {
	want := `{"id":null,"group":"fire-1","start":"2026-03-01T12:00:10.000000Z","end":"2026-03-01T12:00:15.000000Z","duration_ms":null,"user_id":"","functional_alias":"","name":"","ssrc":null,"indicators":[],"end_reason":"","dispatcher":"","record":"gap","private":false,"lat":null,"lon":null,"audio":false,"imported":false,"detail":"no answer"}
{"id":2,"group":"rail-1","start":"2026-03-01T12:00:20.000000Z","end":"2026-03-01T12:00:24.000000Z","duration_ms":4000,"user_id":"sip:driver@x","functional_alias":"=1+1","name":"","ssrc":null,"indicators":[],"end_reason":"released","dispatcher":"","record":"burst","private":false,"lat":null,"lon":null,"audio":false,"imported":false,"detail":""}
`
	if diff := cmp.Diff(want, string(exported(t, recorded(t, 0), JSONLines, db.Filter{Text: "driver"}))); diff != "" {
		t.Error(diff)
	}
}

func TestWiresharkDissectsTheCapture(t *testing.T) {
	store, dir := recorded(t, 2), t.TempDir()
	read := func(filter db.Filter, args ...string) string {
		if err := os.WriteFile(filepath.Join(dir, "floor.pcapng"), exported(t, store, Capture, filter), 0o600); err != nil {
			t.Fatal(err)
		}
		return run(t, dir, "tshark", append([]string{"-n", "-r", "floor.pcapng", "-o", "udp.check_checksum:TRUE", "-T", "fields", "-E", "separator=|"}, args...)...)
	}
	// The span cuts into both bursts, whose messages are still whole.
	got := read(db.Filter{From: at(2), To: at(22)}, "-e", "frame.time_epoch", "-e", "frame.interface_description", "-e", "ip.src", "-e", "ipv6.src",
		"-e", "udp.checksum.status", "-e", "rtcp.app.subtype", "-e", "rtcp.mcptt.granted_partys_id", "-e", "_ws.malformed")
	if diff := cmp.Diff(`1772366400.000000000|Fire 1|127.0.0.1||1|2|sip:engine-7@x|
1772366404.000000000|Fire 1|127.0.0.1||1|5||
1772366420.000000000|rail-1||::1|1|2|sip:driver@x|
1772366424.000000000|rail-1||::1|1|5||
`, got); diff != "" {
		t.Error(diff)
	}
	got = read(db.Filter{User: "other0"}, "-e", "rtcp.mcptt.granted_partys_id", "-e", "frame.comment")
	if !strings.HasPrefix(got, `sip:other0|{"id":3,"group":"fire-1"`) || strings.Count(got, "\n") != 2 {
		t.Errorf("one talker's messages are %s", got)
	}
}

type cancellingWriter struct {
	bytes.Buffer
	cancel func()
}

func (w *cancellingWriter) Write(p []byte) (int, error) {
	w.cancel()
	return w.Buffer.Write(p)
}

func TestBrokenOffExportCannotPassForAWholeOne(t *testing.T) {
	store := recorded(t, 4200)
	toTheEnd := func(next func() error) error {
		for {
			if err := next(); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
	for format, read := range map[Format]func([]byte) error{
		CSV: func(file []byte) error {
			_, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
			return err
		},
		JSONLines: func(file []byte) error {
			lines := json.NewDecoder(bytes.NewReader(file))
			return toTheEnd(func() error { return lines.Decode(new(Record)) })
		},
		Capture: func(file []byte) error {
			packets := must(pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.NgReaderOptions{}))
			return toTheEnd(func() error {
				_, _, err := packets.ReadPacketData()
				return err
			})
		},
		Bundle: func(file []byte) error {
			_, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
			return err
		},
	} {
		if err := read(exported(t, store, format, db.Filter{To: at(100)})); err != nil {
			t.Errorf("a whole %s cannot be read: %v", format, err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		out := cancellingWriter{cancel: cancel}
		if err := Write(ctx, &out, store, request(format, db.Filter{})); err == nil || read(out.Bytes()) == nil {
			t.Errorf("a broken-off %s of %d bytes passes for whole; the export returned %v", format, out.Len(), err)
		}
	}
}
