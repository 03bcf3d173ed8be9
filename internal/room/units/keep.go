package units

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"floorwatch/internal/room/directory"
	"floorwatch/internal/wholefile"
)

const (
	fileEvery = time.Second
	// Each thousand units add a second between saves, which bounds the disk's work.
	savePause, savePausePerUnit = 2 * time.Second, time.Millisecond
	maxFileBytes                = 256 << 20
)

// Keep files the news, applies retention and stores the units until the context ends, and then once more.
func (r *Registry) Keep(ctx context.Context) {
	ticker := time.NewTicker(fileEvery)
	defer ticker.Stop()
	var due time.Time
	for failing := false; ; {
		select {
		case <-ticker.C:
		case <-r.urgent:
			due = time.Time{}
		case <-ctx.Done():
			due = time.Time{}
		}
		last := ctx.Err() != nil
		r.lock()
		pause := savePause + time.Duration(len(r.records))*savePausePerUnit
		r.mu.Unlock()
		if last || time.Now().After(due) {
			err := r.save()
			if err != nil && !failing {
				r.options.Log.Warn("the list of units cannot be stored, and a restart would lose its latest changes", "error", err)
			}
			failing, due = err != nil, time.Now().Add(pause)
		}
		if last {
			return
		}
	}
}

func (r *Registry) expired(p *Position, now time.Time) bool {
	return p != nil && r.retention.Positions > 0 && now.Sub(p.At) > r.retention.Positions
}

// prune reports whether anything went.
func (r *Registry) prune(now time.Time) (pruned bool) {
	maps.DeleteFunc(r.enquiries, func(_ string, e *enquiry) bool { return e.words(now) == "" })
	drop := func(p **Position) {
		if r.expired(*p, now) {
			*p, pruned = nil, true
		}
	}
	for _, u := range r.records {
		drop(&u.Report)
		affiliated := false
		for i, t := range u.Traces {
			drop(&u.Traces[i].Position)
			affiliated = affiliated || t.Listed && r.groups[t.Group] != nil && r.groups[t.Group].unknown == ""
		}
		if !affiliated && r.retention.Units > 0 && now.Sub(u.Seen) > r.retention.Units {
			r.forget(u)
			pruned = true
		}
	}
	return pruned
}

func (r *Registry) save() error {
	r.lock()
	pruned := r.prune(r.options.Now())
	if !pruned && !r.unsaved || r.options.File == "" {
		r.mu.Unlock()
		return nil
	}
	records := make([]record, 0, len(r.records))
	for _, u := range r.records {
		records = append(records, record{u.UserID, u.Seen, slices.Clone(u.Traces), u.Report})
	}
	r.unsaved = false
	r.mu.Unlock()

	// A data folder that has gone must not be made again. Writing reports any failure.
	_ = os.Mkdir(filepath.Dir(r.options.File), 0o700)
	err := wholefile.Write(r.options.File, func(w io.Writer) error { return json.NewEncoder(w).Encode(records) })
	if err != nil {
		if pruned {
			_ = os.Remove(r.options.File) // A full disk must not keep positions past their time.
		}
		r.post(0, func() { r.unsaved = true })
	}
	return err
}

func (r *Registry) load() error {
	if r.options.File == "" {
		return nil
	}
	// What a crash left half written holds positions too.
	folder := filepath.Dir(r.options.File)
	leftovers, _ := fs.Glob(os.DirFS(folder), filepath.Base(r.options.File)+".*.partial")
	for _, name := range leftovers {
		_ = os.Remove(filepath.Join(folder, name))
	}
	file, err := os.Open(r.options.File)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	err = r.read(io.LimitReader(file, maxFileBytes))
	r.unsaved = err != nil
	return err
}

func (r *Registry) read(stored io.Reader) error {
	var records []record
	if err := json.NewDecoder(stored).Decode(&records); err != nil {
		return err
	}
	for _, u := range records {
		if key := directory.Key(u.UserID); key != "" && r.records[key] == nil {
			r.records[key], r.traces = &u, r.traces+len(u.Traces)
		}
	}
	r.trim()
	return nil
}
