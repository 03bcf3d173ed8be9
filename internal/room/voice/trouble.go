package voice

import (
	"errors"
	"io/fs"
	"sync"
	"time"
)

// stalledAfter is how long the disk may take over one round of writes before that is a fault.
const stalledAfter = 5 * time.Second

var (
	errBacklog = errors.New("the disk is not keeping up")
	errStalled = errors.New("the disk is not answering")
)

// trouble is why speech is not being stored. It is safe for concurrent use, since a hung recorder cannot speak for itself.
type trouble struct {
	notice func(key, text string)

	mu      sync.Mutex
	problem string
}

func (t *trouble) get() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.problem
}

// set takes nil for none.
func (t *trouble) set(failure error) {
	var problem string
	if failure != nil {
		problem = "Not recording speech: " + causeOf(failure) + ". The console keeps trying; check the server's disk."
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if problem != t.problem {
		t.problem = problem
		t.notice(noticeRecording, problem)
	}
}

// causeOf leaves out the server's folders, which are not for every page to show.
func causeOf(failure error) string {
	if pathError, ok := errors.AsType[*fs.PathError](failure); ok {
		failure = pathError.Err
	}
	return failure.Error()
}
