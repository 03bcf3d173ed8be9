package web

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
	"floorwatch/internal/wire/audio"
)

func TestSwappedOrMissingSpeechIsNeverServed(t *testing.T) {
	s := newSpeechServer(t)
	short, long := s.burst("fire-1", "engine-7"), s.longBurst(1000)
	shelved := func(id int64) string {
		name := filepath.Join(s.Store.Dir(), fmt.Sprintf("audio/000000/%d.au", id))
		testenv.Eventually(t, name+" to be there", func() bool {
			_, err := os.Stat(name)
			return err == nil
		})
		return name
	}
	if err := os.Rename(shelved(long), shelved(short)); err != nil {
		t.Fatal(err)
	}
	c := s.token("review", auth.Reviewer)
	for _, form := range []string{"audio", "recording"} {
		for id, words := range map[int64]string{short: "was changed", long: "was removed"} {
			c.want(c.get(fmt.Sprintf("/api/v1/bursts/%d/%s", id, form), "Range", "bytes=0-9"), http.StatusInternalServerError, "damaged_recording", words)
		}
	}
}

func (ts *testServer) longBurst(size int) int64 {
	now := time.Now()
	b := floor.Burst{ID: ts.Recorder.NewBurstID(), Group: "fire-1", Start: now, End: now, EndReason: floor.Released}
	ts.Recorder.SaveBurst(b)
	file := must(ts.Store.CreateAudio(b.ID, ".au"))
	must(file.WriteString(audio.PCMU.FileHeader() + strings.Repeat("\x80", size)))
	_ = file.Close()
	ts.Recorder.SealAudio(file)
	testenv.Eventually(ts.t, "the burst to be stored", func() bool {
		stored, _ := ts.Store.Burst(ts.t.Context(), b.ID)
		return stored.Recorded
	})
	return b.ID
}

func TestStalledDownloadIsCutOffAndASlowOneGoesOn(t *testing.T) {
	t.Parallel()
	const size, patience = 6 << 20, 3 * time.Second
	server := New(testOptions(t))
	server.patience = patience
	ts := serveForTest(t, server)
	id, c := ts.longBurst(size), ts.token("review", auth.Reviewer)
	begin := func(form string) io.Reader {
		request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, fmt.Sprintf("%s/api/v1/bursts/%d/%s", ts.URL, id, form), nil))
		request.Header = c.Header
		conn := must(net.Dial("tcp", request.Host))
		t.Cleanup(func() { _ = conn.Close() })
		if err := errors.Join(conn.(*net.TCPConn).SetReadBuffer(128<<10), request.Write(conn)); err != nil {
			t.Fatal(err)
		}
		return must(http.ReadResponse(bufio.NewReader(conn), request)).Body //nolint:bodyclose // Its connection is closed.
	}
	stalled, slow := []io.Reader{begin("audio"), begin("recording")}, begin("recording")
	// This is slower than the kernel's usual send buffer would let pass for progress.
	for began := time.Now(); time.Since(began) < 3*patience; time.Sleep(100 * time.Millisecond) {
		must(io.CopyN(io.Discard, slow, 25<<10))
	}
	if _, err := io.Copy(io.Discard, slow); err != nil {
		t.Errorf("the slow download: %v", err)
	}
	for _, body := range stalled {
		if _, err := io.Copy(io.Discard, body); err == nil {
			t.Error("a stalled download was kept waiting")
		}
	}
}
