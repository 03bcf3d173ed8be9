package desk

import (
	"sync"
	"time"

	"floorwatch/internal/floor"
)

// leases carries the outcomes of API presses from one call to the next.
// It holds at most one entry for each principal and group.
type leases struct {
	byKey sync.Map
}

func (l *leases) of(group, holder string) *apiLease {
	entry, _ := l.byKey.LoadOrStore([2]string{group, holder}, &apiLease{})
	lease, _ := entry.(*apiLease)
	return lease
}

// apiLease is one API client's press on one group.
type apiLease struct {
	// calling keeps calls to the leg in the order of their turns. The leg's reports never take it.
	calling sync.Mutex

	mu sync.Mutex
	// turn counts calls to the leg. Only reports that answer the latest are believed.
	turn    uint64
	waiters []chan floor.Outcome
	latest  floor.Outcome
	// missed is set when the press was ended by the network while no call was waiting.
	missed  bool
	expires time.Time
}

// press returns where the next outcome will arrive. A client that renews a press which has meanwhile
// been lost is told so once; asking again unawares would take the floor back from whoever won it.
// Asking at a higher level is no renewal, and always goes to the network.
func (l *apiLease) press(level floor.Level, ask func(report func(floor.Outcome)) error) (<-chan floor.Outcome, error) {
	l.calling.Lock()
	defer l.calling.Unlock()

	l.mu.Lock()
	answer, missed := l.wait(), l.missed && level <= l.latest.Level && time.Now().Before(l.expires)
	l.missed = false
	if missed {
		l.answer()
		l.mu.Unlock()
		return answer, nil
	}
	l.turn++
	turn := l.turn
	l.mu.Unlock()

	err := ask(func(outcome floor.Outcome) { l.report(turn, outcome) })
	if err != nil {
		l.report(turn, floor.Outcome{Kind: floor.OutcomeDenied, CauseText: err.Error()})
	}
	return answer, err
}

func (l *apiLease) report(turn uint64, outcome floor.Outcome) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if turn != l.turn || outcome.Kind == floor.OutcomeRequesting {
		return
	}
	l.latest = outcome
	l.missed = len(l.waiters) == 0 && outcome.Kind.Final() && outcome.Kind != floor.OutcomeReleased
	l.answer()
}

func (l *apiLease) extend(hold time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.expires = time.Now().Add(hold)
}

// end releases the press, and answers any call that is still waiting for it.
func (l *apiLease) end(release func()) {
	l.calling.Lock()
	defer l.calling.Unlock()

	l.mu.Lock()
	l.turn++
	l.missed = false
	l.latest = floor.Outcome{Kind: floor.OutcomeReleased, CauseText: "Released before an answer came"}
	l.answer()
	l.mu.Unlock()
	release()
}

// nextWhileQueued returns where the next outcome will arrive, if the press is in the queue.
func (l *apiLease) nextWhileQueued() (<-chan floor.Outcome, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.latest.Kind != floor.OutcomeQueued {
		return nil, false
	}
	return l.wait(), true
}

func (l *apiLease) wait() <-chan floor.Outcome {
	waiter := make(chan floor.Outcome, 1)
	l.waiters = append(l.waiters, waiter)
	return waiter
}

func (l *apiLease) answer() {
	for _, waiter := range l.waiters {
		waiter <- l.latest
	}
	l.waiters = nil
}
