package faults

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/pion/rtp"
	"golang.org/x/sys/unix"

	"floorwatch/db"
	"floorwatch/e2e/rig"
	"floorwatch/internal/floor"
	"floorwatch/internal/history"
	"floorwatch/internal/testenv"
)

// site is a console with one recorded group, on a small disk of its own.
type site struct {
	*rig.Console
	t       *testing.T
	peer    *rig.Peer
	api     *rig.Client
	packets uint16
}

func newSite(t *testing.T, wrapper ...string) *site {
	t.Helper()
	t.Parallel()
	peer := rig.NewPeer(t, "fire-1")
	s := &site{Console: rig.New(t, peer.MediaConfig("pcmu")), t: t, peer: peer}
	s.ok(os.MkdirAll(s.Data, 0o700))
	if err := unix.Mount("tmpfs", s.Data, "tmpfs", 0, "size=24m,nr_inodes=100"); err != nil {
		testenv.Missing(t, "a small disk cannot be mounted here: %v", err)
	}
	s.Wrapper = wrapper
	s.Start()
	s.api = s.Token("north", "dispatcher")
	return s
}

// end stops the console before its disk goes, and checks what it leaves.
func (s *site) end() {
	defer func() { _ = unix.Unmount(s.Data, unix.MNT_DETACH) }()
	if !s.t.Failed() {
		s.Stop()
		s.Run("verify", "--data", s.Data)
	}
}

func (s *site) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) path(name string) string { return filepath.Join(s.Data, name) }

func (s *site) speak(user string) {
	s.t.Helper()
	ear := rig.Dial(s.t, s.api, "/api/v1/audio")
	ear.Write(websocket.MessageText, []byte(`{"type": "listen", "groups": ["fire-1"]}`))
	ear.Await("listening")
	s.peer.Taken("sip:"+user, "")
	s.api.AwaitTalkers("fire-1", "sip:"+user)
	for range 5 {
		s.packets++
		s.peer.SendRTP(rtp.Header{SSRC: 7, SequenceNumber: s.packets, Timestamp: 160 * uint32(s.packets)}, bytes.Repeat([]byte{0x80}, 160))
	}
	ear.Await("fire-1") // Each frame of sound names its group.
	_ = ear.Conn.CloseNow()
	s.peer.Idle()
	s.api.AwaitTalkers("fire-1")
}

// awaitSpeech waits for the answer to a request for the speech of the latest of so many bursts.
func (s *site) awaitSpeech(bursts, status int, words string) {
	s.t.Helper()
	path := fmt.Sprintf("/api/v1/bursts/%v/recording", s.api.AwaitBursts("fire-1", bursts)[bursts-1].ID)
	rig.Await(s.t, path+" to say "+words, func() string {
		got, body := s.api.Do(http.MethodGet, path, nil)
		return fmt.Sprintf("%d %.300s", got, body)
	}, func(answer string) bool {
		return strings.HasPrefix(answer, fmt.Sprint(status)) && strings.Contains(answer, words)
	})
}

// awaitHealth waits for /healthz, the metric and the pages to agree on a cause, or with "" that there is none.
func (s *site) awaitHealth(cause string) {
	s.t.Helper()
	want := "503 0 true"
	if cause == "" {
		want, cause = "200 1 false", "Not recording"
	}
	rig.Await(s.t, "health to be "+want+" for "+cause, func() string {
		status, _ := s.api.Do(http.MethodGet, "/healthz", nil)
		_, page := s.api.Do(http.MethodGet, "/wall", nil)
		return fmt.Sprint(status, s.api.Metric("floorwatch_recording", ""), bytes.Contains(page, []byte(cause)))
	}, func(got string) bool { return got == want })
}

func (s *site) useUpSpace() (mend func()) {
	if os.WriteFile(s.path("ballast"), make([]byte, 24<<20), 0o600) == nil {
		s.t.Fatal("the disk did not fill")
	}
	return func() { s.ok(os.Remove(s.path("ballast"))) }
}

func (s *site) useUpInodes() (mend func()) {
	s.ok(os.Mkdir(s.path("ballast"), 0o700))
	// The second round takes the one that the console's probe may have had.
	for round := range 2 {
		for i := 0; os.WriteFile(s.path(fmt.Sprint("ballast/", round, "-", i)), nil, 0o600) == nil; {
			i++
		}
		time.Sleep(50 * time.Millisecond)
	}
	return func() { s.ok(os.RemoveAll(s.path("ballast"))) }
}

func (s *site) makeReadOnly() (mend func()) {
	s.ok(unix.Mount("", s.Data, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	return func() { s.ok(unix.Mount("", s.Data, "", unix.MS_REMOUNT, "")) }
}

func (s *site) giveAway(name string) (mend func()) {
	s.ok(os.Chown(s.path(name), 4242, 4242))
	return func() { s.ok(os.Chown(s.path(name), 0, 0)) }
}

// unprivileged makes root heed permissions.
func unprivileged(t *testing.T) []string {
	t.Helper()
	return []string{testenv.Tool(t, "setpriv"), "--bounding-set=-dac_override,-dac_read_search,-chown"}
}

func TestStartsOnADiskThatTakesNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		stop  func(*rig.Console)
		fail  func(*site) func()
		cause string
	}{
		"full after a stop":    {(*rig.Console).Stop, (*site).useUpSpace, "the disk is full"},
		"full after a kill":    {(*rig.Console).Kill, (*site).useUpSpace, "the disk is full"},
		"no inodes":            {(*rig.Console).Stop, (*site).useUpInodes, "Not recording: the disk has no inodes left"},
		"read-only":            {(*rig.Console).Stop, (*site).makeReadOnly, "the disk is mounted read-only"},
		"read-only after kill": {(*rig.Console).Kill, (*site).makeReadOnly, "the disk is mounted read-only"},
		"another's database": {(*rig.Console).Stop, func(s *site) func() {
			s.ok(os.Chmod(s.path("console.db"), 0o644))
			return s.giveAway("console.db")
		}, "owner or permissions"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, unprivileged(t)...)
			defer s.end()
			s.speak("before")
			s.awaitSpeech(1, http.StatusOK, ".snd")
			c.stop(s.Console)
			mend := c.fail(s)
			s.Run("backup", "--data", s.Data, filepath.Join(t.TempDir(), "backup.tar"))
			s.Start()
			s.awaitHealth(c.cause)
			s.speak("during")
			s.api.AwaitBursts("fire-1", 1)
			mend()
			s.awaitHealth("")
			s.awaitSpeech(2, http.StatusOK, ".snd")
			s.Token("later", "wall")
		})
	}
}

func TestSpeechThatCannotBeStoredIsRedAndExplained(t *testing.T) {
	t.Parallel()
	for cause, fail := range map[string]func(*site) func(){
		"no inodes left":    (*site).useUpInodes,
		"permission denied": func(s *site) func() { return s.giveAway("audio/open") },
		"read-only file system": func(s *site) func() {
			s.ok(unix.Mount("tmpfs", s.path("audio/open"), "tmpfs", unix.MS_RDONLY, ""))
			return func() { s.ok(unix.Unmount(s.path("audio/open"), unix.MNT_DETACH)) }
		},
	} {
		t.Run(cause, func(t *testing.T) {
			s := newSite(t, unprivileged(t)...)
			defer s.end()
			s.speak("before")
			s.awaitSpeech(1, http.StatusOK, ".snd")
			testenv.Eventually(t, "the recording to be shelved", func() bool {
				shelved, _ := filepath.Glob(s.path("audio/0*/*.au"))
				return len(shelved) == 1
			})
			mend := fail(s)
			s.awaitHealth(cause)
			s.speak("lost")
			s.AwaitEvent("fire-1", history.EventSpeechNotStored, "")
			s.Stop()
			mend()
			s.Start()
			s.awaitHealth("")
			s.awaitSpeech(2, http.StatusNotFound, cause)
			if _, page := s.api.Do(http.MethodGet, "/history", nil); !bytes.Contains(page, []byte(cause)) {
				t.Error("the history page does not say why the speech is missing")
			}
		})
	}
}

func TestDeletedDatabaseIsRedAndBackAfterARestart(t *testing.T) {
	s := newSite(t)
	defer s.end()
	s.speak("before")
	s.ok(os.Remove(s.path("console.db")))
	s.awaitHealth("the database was deleted")
	s.speak("during")
	s.Stop()
	s.Start()
	s.awaitHealth("")
	s.awaitSpeech(2, http.StatusOK, ".snd")
}

func TestRetentionShortenedByReloadFreesAFullDisk(t *testing.T) {
	s := newSite(t)
	defer s.end()
	s.Stop()
	s.recordLongAgo(6 << 20)
	s.Start()
	testenv.Eventually(t, "the reserve to be made", func() bool {
		info, err := os.Stat(s.path("reserve"))
		return err == nil && info.Size() == 4<<20
	})
	s.useUpSpace()
	s.awaitHealth("the disk is full")
	s.Configure(s.peer.MediaConfig("pcmu"), "[retention]\naudio = \"1d\"\n")
	s.Signal(syscall.SIGHUP)
	s.awaitSpeech(1, http.StatusNotFound, "retention time has passed")
	s.awaitHealth("")
	if strings.Contains(s.Log(), "need a restart") {
		t.Error("the log asks for a restart")
	}
}

func (s *site) recordLongAgo(size int) {
	then := time.Now().Add(-72 * time.Hour)
	store, err := db.Open(s.t.Context(), s.Data, db.Options{Serve: db.Live, Now: func() time.Time { return then }})
	s.ok(err)
	defer store.Close()
	recorder, err := store.StartRecorder(s.t.Context(), db.RecorderOptions{})
	s.ok(err)
	burst := floor.Burst{ID: recorder.NewBurstID(), Group: "fire-1", Start: then, End: then, FirstSpeech: then, EndReason: floor.Released}
	recorder.SaveBurst(burst)
	file, err := store.CreateAudio(burst.ID, ".au")
	s.ok(err)
	_, err = file.Write(make([]byte, size))
	s.ok(errors.Join(err, file.Close()))
	recorder.SealAudio(file)
	s.ok(recorder.Close())
}

func TestBackupOfAMissingRecordingIsKeptAndFails(t *testing.T) {
	s := newSite(t)
	defer s.end()
	s.Stop()
	s.recordLongAgo(100)
	s.Start()
	shelf, backup := s.path("audio/000000"), filepath.Join(t.TempDir(), "backup.tar")
	s.ok(os.Rename(shelf, s.path("aside")))
	got := s.Try("", "backup", "--data", s.Data, backup)
	if _, err := os.Stat(backup); err != nil || got.Status != 1 || !strings.Contains(got.Stderr, "was removed") {
		t.Errorf("%+v, %v", got, err)
	}
	s.ok(os.Rename(s.path("aside"), shelf))
}

func TestWatchdogIsFedOnAFullDisk(t *testing.T) {
	s := newSite(t)
	defer s.end()
	s.Stop()
	address := &net.UnixAddr{Net: "unixgram", Name: filepath.Join(s.Folder, "notify")}
	systemd, err := net.ListenUnixgram("unixgram", address)
	s.ok(err)
	defer systemd.Close()
	expect := func(want string) {
		t.Helper()
		message := make([]byte, 100)
		s.ok(systemd.SetReadDeadline(time.Now().Add(testenv.Patience)))
		n, err := systemd.Read(message)
		s.ok(err)
		rig.Equal(t, "what systemd is told", string(message[:n]), want)
	}
	s.Env = []string{"NOTIFY_SOCKET=" + address.Name, "WATCHDOG_USEC=1000000"}
	mend := s.useUpSpace()
	s.Start()
	expect("READY=1")
	for range 5 {
		expect("WATCHDOG=1")
	}
	s.awaitHealth("the disk is full")
	mend()
	s.awaitHealth("")
}
