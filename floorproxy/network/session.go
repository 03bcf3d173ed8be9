// Package network keeps the console logged in, keyed and informed: it renews the token, fetches the user's keys,
// and follows the documents that say which groups there are. When a server fails it must keep what it last knew.
package network

import (
	"cmp"
	"context"
	"log/slog"
	"reflect"
	"sync"
	"time"

	"floorwatch/floorproxy/access"
	"floorwatch/floorproxy/network/fetch"
	"floorwatch/floorproxy/network/kms"
	"floorwatch/internal/config"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/xcapdoc"
)

const (
	firstRetry = 500 * time.Millisecond
	// leastPause keeps a flood of notifications from becoming a flood of requests.
	leastPause = 200 * time.Millisecond
	never      = 1000 * time.Hour
)

// Options are what a session works with.
type Options struct {
	// Config is not changed, and must not be.
	Config *config.Config
	// Folder holds what must be known after a restart, none of it secret. With "" nothing is kept.
	Folder string
	Log    *slog.Logger
	// Now is the clock; nil means time.Now.
	Now func() time.Time
	// Tap is shown every exchange with a server; it may be nil.
	Tap func(fetch.Exchange)
}

// Session is the console's standing with the login, key and document servers. It is an access.Source.
type Session struct {
	Options
	http    *fetch.Client
	ctx     context.Context
	stop    context.CancelFunc
	keepers sync.WaitGroup

	mu sync.Mutex
	// These are in the order of their steps, and nil where there is no such server.
	login, keying, servicing, profiling, grouping *keeper

	token   token
	mcpttID string
	kms     *kms.Client
	keys    *mikey.Identity
	service document[xcapdoc.ServiceConfig]
	profile document[xcapdoc.Profile]
	listed  []config.Group
	// recalled are the profile's groups as they were before a restart, and documents go by URI.
	recalled  []xcapdoc.Entry
	documents map[string]*groupDocument

	told    told
	changed chan struct{}
}

// told is what readers were last given.
type told struct {
	facts  access.Facts
	groups []config.Group
	token  *string
	checks []floor.Check
}

// Needed reports whether a configuration has any use for a session.
func Needed(cfg *config.Config) bool { return cfg.Login.Configured() || cfg.Network.Configured() }

// Start returns at once, and keeps trying until it is closed.
func Start(options Options) *Session {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Now == nil {
		options.Now = time.Now
	}
	cfg := options.Config
	s := &Session{
		Options: options, http: fetch.New(cfg.Network, cfg.SIP, options.Tap), mcpttID: cfg.Identity.MCPTTID,
		listed: cfg.Groups, documents: map[string]*groupDocument{}, changed: make(chan struct{}),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.update(func() {
		s.recall()
		s.login = s.keep(floor.StepLogin, s.tokenKeeper())
		if cfg.Network.KMS != "" {
			s.keying = s.keep(floor.StepKeys, s.renewKeys)
		}
		if cfg.Network.CMS != "" {
			s.servicing, s.profiling = s.keep(floor.StepServiceConfig, s.readService), s.keep(floor.StepProfile, s.readProfile)
		}
		if cfg.Network.GMS != "" {
			s.grouping = s.keep(floor.StepGroupDocuments, s.readGroups)
		}
		s.login.wake()
	})
	if s.Folder != "" && cfg.Network.ProfileGroups {
		s.keepers.Go(s.remember)
	}
	return s
}

// Close ends all requests.
func (s *Session) Close() {
	s.stop()
	s.keepers.Wait()
	s.http.CloseIdleConnections()
}

// Facts returns the present facts, and a channel that is closed when they, the token, the groups or the checks have changed.
func (s *Session) Facts() (access.Facts, <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.told.facts, s.changed
}

// Blank replaces the passwords and tokens in a text by as many asterisks.
func (s *Session) Blank(text string) string { return s.http.Secrets.Blank(text) }

// Settle waits until every step has been tried that can be, or the context ends.
func (s *Session) Settle(ctx context.Context) {
	for {
		_, changed := s.Facts()
		if locked(s, s.settled) {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Session) settled() bool {
	for _, check := range s.told.checks {
		if !check.Passed && !check.Failed {
			return s.login.problem != nil && s.token.value == nil
		}
	}
	return true
}

func locked[T any](s *Session, read func() T) T {
	s.mu.Lock()
	defer s.mu.Unlock()
	return read()
}

// update makes a change, and tells the readers if that has changed anything for them.
func (s *Session) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
	groups := s.arrangeGroups()
	next := told{s.facts(groups), groups, s.token.value, s.checks(groups)}
	// Other keys must not be looked into: they are in use on other goroutines.
	if next.facts.Keys != s.told.facts.Keys || !reflect.DeepEqual(next, s.told) {
		s.told = next
		close(s.changed)
		s.changed = make(chan struct{})
	}
}

// keeper repeats one step. All but its bell is guarded by the session's lock.
type keeper struct {
	step    string
	bell    chan struct{}
	tried   bool
	problem *fetch.Error
}

// wake has the step done now. It may be called on nil.
func (k *keeper) wake() {
	if k != nil {
		select {
		case k.bell <- struct{}{}:
		default:
		}
	}
}

// keep makes an attempt when woken, or after the pause that it last returned. An error without a pause backs off.
func (s *Session) keep(step string, attempt func() (time.Duration, error)) *keeper {
	k := &keeper{step: step, bell: make(chan struct{}, 1)}
	s.keepers.Go(func() {
		pause, retry := never, time.Duration(0)
		for s.sleep(pause, k.bell) {
			began := time.Now()
			var err error
			if pause, err = attempt(); s.ctx.Err() != nil {
				return
			}
			problem := s.explain(err)
			s.update(func() { s.judge(k, problem) })
			if problem == nil {
				retry = 0
			} else if pause == 0 {
				retry = s.backOff(retry, problem)
				pause = retry
			}
			s.sleep(leastPause-time.Since(began), nil)
		}
	})
	return k
}

func (s *Session) backOff(last time.Duration, problem *fetch.Error) time.Duration {
	limit := s.Config.SIP.KeepAlive
	if !problem.Unreachable && !fetch.Passing(problem.Status) {
		limit *= 4 // It waits for a person.
	}
	return min(max(2*last, firstRetry), limit)
}

func (s *Session) sleep(pause time.Duration, bell <-chan struct{}) bool {
	select {
	case <-time.After(pause):
	case <-bell:
	case <-s.ctx.Done():
	}
	return s.ctx.Err() == nil
}

// explain returns nil for nil.
func (s *Session) explain(err error) *fetch.Error {
	if err == nil {
		return nil
	}
	problem := fetch.Explain(err)
	problem.Words = floor.Printable(s.Blank(problem.Words))
	return &problem
}

func (s *Session) judge(k *keeper, problem *fetch.Error) {
	switch {
	case problem != nil && (k.problem == nil || *problem != *k.problem):
		s.Log.Warn("a step with the network failed", "step", k.step, "problem", problem.Words, "remedy", problem.Remedy)
	case problem == nil && (k.problem != nil || !k.tried):
		s.Log.Info("a step with the network succeeded", "step", k.step)
	}
	k.tried, k.problem = true, problem
}
