package floorproxy

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// heldFile keeps, for after a crash, the messages that would give up what each group holds. No leg waits for it.
// It is not synced: a server takes a floor back long before a machine has started again.
type heldFile struct {
	path    string
	log     *slog.Logger
	warning rate.Sometimes
	writer  sync.WaitGroup

	mu               sync.Mutex
	notes            map[string]heldNote
	changed, writing bool
}

type heldNote struct {
	Local    netip.AddrPort `json:"local"`
	Peer     netip.AddrPort `json:"peer"`
	Releases [][]byte       `json:"releases"`
}

func openHeldFile(folder string, log *slog.Logger) *heldFile {
	f := &heldFile{log: log, warning: rate.Sometimes{Interval: time.Hour}}
	if folder != "" {
		f.path = filepath.Join(folder, "held.json")
		content, err := os.ReadFile(f.path)
		if err == nil {
			err = json.Unmarshal(content, &f.notes)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			log.Warn("a floor that was left held cannot be released", "file", f.path, "error", err)
		}
	}
	if f.notes == nil {
		f.notes = map[string]heldNote{}
	}
	return f
}

func (f *heldFile) get(group string) heldNote {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.notes[group]
}

func (f *heldFile) set(group string, note heldNote) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.notes[group] = note; len(note.Releases) == 0 {
		delete(f.notes, group)
	}
	if f.changed = true; f.path != "" && !f.writing {
		f.writing = true
		f.writer.Go(f.catchUp)
	}
}

func (f *heldFile) catchUp() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.changed {
		f.changed = false
		content, err := json.Marshal(f.notes)
		f.mu.Unlock()
		if err = errors.Join(err, f.write(content)); err != nil {
			f.warning.Do(func() { f.log.Warn("a crash would leave the floor held until the server takes it back", "error", err) })
		}
		f.mu.Lock()
	}
	f.writing = false
}

func (f *heldFile) write(content []byte) error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(f.path+".partial", content, 0o600); err != nil {
		return err
	}
	return os.Rename(f.path+".partial", f.path)
}
