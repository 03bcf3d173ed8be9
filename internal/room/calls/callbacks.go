package calls

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/wholefile"
)

const (
	// MaxCallbacks bounds the queue. When it is full, the newest of the least urgent gives way.
	MaxCallbacks = 500
	// maxFile is room for a full queue of the longest identities.
	maxFile = 16 << 20
	// diskPatience is how long an act waits to be stored. After that it stands, and is stored when the disk allows.
	diskPatience = time.Second
	noticeKey    = "callbacks"
)

// The refusals.
var (
	ErrNoSuchCallback = errors.New("there is no such call-back; a colleague may have just dealt with it")
	errFull           = errors.New("the queue of call-backs is full")
)

// Callback is one user who is owed a call. The names in JSON are stored.
type Callback struct {
	ID     int64  `json:"id"`
	UserID string `json:"user_id"`
	Alias  string `json:"alias"`
	// Requested and Missed are the urgencies of the user's request and of the missed calls; either may be none.
	Requested floor.Urgency `json:"requested"`
	Missed    floor.Urgency `json:"missed"`
	// Why says what became of the last missed call.
	Why string `json:"why"`
	// Since is when the console was first told.
	Since time.Time `json:"since"`
}

// Urgency is the greater of the two.
func (c Callback) Urgency() floor.Urgency { return max(c.Requested, c.Missed) }

// Kind is as the API gives it.
func (c Callback) Kind() string {
	if c.Requested != 0 {
		return "requested"
	}
	return "missed"
}

// Callbacks returns the queue, most urgent first and then oldest first.
func (e *Exchange) Callbacks(who auth.Principal) []Callback {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !Rings(who) {
		return nil
	}
	return slices.Clone(e.callbacks)
}

// Callback takes a radio's request, or its withdrawal, and waits a moment for the disk.
func (e *Exchange) Callback(request floor.CallbackRequest) error {
	defer e.settle()
	e.mu.Lock()
	defer e.mu.Unlock()
	who := request.From.UserID
	if request.Urgency == 0 {
		e.record(floor.EventCallback, who, who+" withdrew the request to be called")
	} else {
		e.record(floor.EventCallback, who, fmt.Sprintf("%s asked to be called, with %s urgency", who, request.Urgency))
	}
	return e.edit(request.From, func(c *Callback) { c.Requested = request.Urgency })
}

func (e *Exchange) missed(call floor.PrivateCall) {
	urgency := floor.UrgencyNormal
	if call.Emergency {
		urgency = floor.UrgencyHigh
	}
	_ = e.edit(call.Peer, func(c *Callback) { c.Missed, c.Why = max(c.Missed, urgency), call.Reason }) // The journal has it.
}

// fulfil takes a user off the queue once a call has connected, whoever placed it.
func (e *Exchange) fulfil(c *Call) {
	if i := e.placeOf(c.Peer); i >= 0 && c.Peer.UserID != "" {
		e.record(floor.EventCallback, c.Dispatcher, fmt.Sprintf("The call-back to %s was made in call %d", c.Peer.UserID, c.ID))
		e.callbacks = slices.Delete(e.callbacks, i, i+1)
		e.queueChanged()
	}
}

// Drop takes a call-back off the queue without a call.
func (e *Exchange) Drop(id int64, who auth.Principal) error {
	defer e.settle()
	e.mu.Lock()
	defer e.mu.Unlock()
	i := slices.IndexFunc(e.callbacks, func(c Callback) bool { return c.ID == id })
	if i < 0 || !Rings(who) {
		return ErrNoSuchCallback
	}
	e.record(floor.EventCallback, who.Name, fmt.Sprintf("The call-back to %s was removed without a call", cmp.Or(e.callbacks[i].UserID, "an unnamed user")))
	e.callbacks = slices.Delete(e.callbacks, i, i+1)
	e.queueChanged()
	return nil
}

func (e *Exchange) placeOf(user floor.Talker) int {
	key := directory.Key(user.UserID)
	return slices.IndexFunc(e.callbacks, func(c Callback) bool { return directory.Key(c.UserID) == key })
}

// edit changes a user's one entry, and keeps the queue in order and within its bound.
func (e *Exchange) edit(user floor.Talker, change func(*Callback)) error {
	defer e.queueChanged()
	i := e.placeOf(user)
	if i < 0 {
		i, e.callbacks = len(e.callbacks), append(e.callbacks, Callback{ID: e.options.NewID(), UserID: user.UserID, Since: e.options.Now().UTC()})
	}
	change(&e.callbacks[i])
	id := e.callbacks[i].ID
	e.callbacks[i].Alias = user.Alias
	e.callbacks = slices.DeleteFunc(e.callbacks, func(c Callback) bool { return c.Urgency() == 0 })
	slices.SortStableFunc(e.callbacks, func(a, b Callback) int {
		return cmp.Or(cmp.Compare(b.Urgency(), a.Urgency()), a.Since.Compare(b.Since))
	})
	if len(e.callbacks) <= MaxCallbacks {
		return nil
	}
	last := e.callbacks[MaxCallbacks]
	e.callbacks = e.callbacks[:MaxCallbacks]
	e.record(floor.EventCallback, last.UserID, fmt.Sprintf("The call-back to %s is not kept: %v", last.UserID, errFull))
	if last.ID == id {
		return errFull
	}
	return nil
}

func (e *Exchange) queueChanged() {
	e.unsaved = true
	e.post()
	e.askToSave()
}

// askToSave returns nil if saves are waiting already, which will take this change too.
func (e *Exchange) askToSave() chan struct{} {
	done := make(chan struct{})
	select {
	case e.saves <- done:
		return done
	default:
		return nil
	}
}

func (e *Exchange) settle() {
	select {
	case <-e.askToSave():
	case <-time.After(diskPatience):
	}
}

func (e *Exchange) save() {
	e.mu.Lock()
	queue, unsaved := append([]Callback{}, e.callbacks...), e.unsaved
	e.unsaved = false
	e.mu.Unlock()
	if !unsaved || e.options.File == "" {
		return
	}
	err := os.MkdirAll(filepath.Dir(e.options.File), 0o700)
	if err == nil {
		err = wholefile.Write(e.options.File, func(w io.Writer) error { return json.NewEncoder(w).Encode(queue) })
	}
	if err == nil {
		e.options.Notice(noticeKey, "")
		return
	}
	e.options.Notice(noticeKey, "The call-backs cannot be stored, so a restart would lose the latest. Check the data folder's disk.")
	e.mu.Lock()
	defer e.mu.Unlock()
	e.unsaved = true
}

// load never stops the console from starting. History has every request and missed call.
func (e *Exchange) load() {
	file, err := os.Open(e.options.File)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	if err == nil {
		defer file.Close()
		err = json.NewDecoder(io.LimitReader(file, maxFile)).Decode(&e.callbacks)
	}
	if e.callbacks = e.callbacks[:min(len(e.callbacks), MaxCallbacks)]; err != nil {
		e.callbacks = nil
		e.options.Log.Error("the stored call-backs cannot be read", "error", err)
		e.options.Notice(noticeKey, "The stored call-backs could not be read. History has them, under "+floor.PrivateCallsName+".")
	}
}
