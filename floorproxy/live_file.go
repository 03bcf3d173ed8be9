package floorproxy

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A liveFile keeps notes by name for the next run. Nobody waits for it, and it is not synced.
type liveFile[Note any] struct {
	path string
	// risk says what follows if it cannot be read or written.
	risk    string
	log     *slog.Logger
	warning rate.Sometimes
	writer  sync.WaitGroup

	mu               sync.Mutex
	notes            map[string]Note
	changed, writing bool
}

func openLiveFile[Note any](folder, name, risk string, log *slog.Logger) *liveFile[Note] {
	f := &liveFile[Note]{risk: risk, log: log, warning: rate.Sometimes{Interval: time.Hour}}
	if folder != "" {
		f.path = filepath.Join(folder, name)
		content, err := os.ReadFile(f.path)
		if err == nil {
			err = json.Unmarshal(content, &f.notes)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			log.Warn(risk, "file", f.path, "error", err)
		}
	}
	if f.notes == nil {
		f.notes = map[string]Note{}
	}
	return f
}

func (f *liveFile[Note]) get(name string) Note {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.notes[name]
}

func (f *liveFile[Note]) all() []Note {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Collect(maps.Values(f.notes))
}

func (f *liveFile[Note]) set(name string, note Note) { f.change(func() { f.notes[name] = note }) }
func (f *liveFile[Note]) remove(name string)         { f.change(func() { delete(f.notes, name) }) }

func (f *liveFile[Note]) change(edit func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	edit()
	if f.changed = true; f.path != "" && !f.writing {
		f.writing = true
		f.writer.Go(f.catchUp)
	}
}

func (f *liveFile[Note]) catchUp() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.changed {
		f.changed = false
		content, err := json.Marshal(f.notes)
		f.mu.Unlock()
		if err = errors.Join(err, f.write(content)); err != nil {
			f.warning.Do(func() { f.log.Warn(f.risk, "file", f.path, "error", err) })
		}
		f.mu.Lock()
	}
	f.writing = false
}

func (f *liveFile[Note]) write(content []byte) error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(f.path+".partial", content, 0o600); err != nil {
		return err
	}
	return os.Rename(f.path+".partial", f.path)
}
