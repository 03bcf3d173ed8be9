package network

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/internal/wire/xcapdoc"
)

// perGroup spaces the polls of many groups, so that the server gets two requests a second on average.
const perGroup = 500 * time.Millisecond

// document is the last good version of one, if value is not nil.
type document[T any] struct {
	value *T
	tag   string
}

type groupDocument struct {
	document[xcapdoc.Group]
	tried   bool
	problem *fetch.Error
	// due is when it is next asked for, and retry the last pause after a failure.
	due   time.Time
	retry time.Duration
}

// place is where a document stands, and what to do if it is not there.
type place struct {
	root, path, mediaType, remedy string
}

// get returns held if that is still the server's version, or with any error.
func get[T any](s *Session, at place, held document[T], parse func([]byte) (T, error)) (document[T], error) {
	token, err := s.Token()
	if err != nil {
		return held, err
	}
	answer, err := fetch.Send(s.ctx, &s.http.Client, http.MethodGet, at.root+"/"+at.path, nil,
		"Authorization", "Bearer "+token, "Accept", at.mediaType+", application/xml", "If-None-Match", held.tag)
	switch {
	case err != nil:
		return held, err
	case answer.Status == http.StatusNotModified && held.value != nil:
		return held, nil
	case answer.Status != http.StatusOK:
		s.doubt(token, answer.Status)
		return held, fetch.Refusal(answer.Status, at.remedy)
	}
	value, err := parse(answer.Body)
	if err != nil {
		return held, &fetch.Error{Words: "the document cannot be used: " + err.Error(), Remedy: at.remedy}
	}
	return document[T]{&value, answer.Header.Get("ETag")}, nil
}

func (s *Session) servicePath() string {
	return cmp.Or(s.Config.Network.ServiceConfigPath, xcapdoc.ServiceConfigPath)
}

// profilePath needs the lock.
func (s *Session) profilePath() string {
	return cmp.Or(s.Config.Network.ProfilePath, xcapdoc.ProfilePath(s.mcpttID, s.Config.SIP.ProfileIndex))
}

func (s *Session) readService() (time.Duration, error) {
	at := place{s.Config.Network.CMS, s.servicePath(), xcapdoc.TypeServiceConfig, "Check network.cms, and ask the operator for any other service_config_path"}
	service, err := get(s, at, s.service, xcapdoc.ParseServiceConfig)
	if err != nil {
		return 0, err
	}
	s.update(func() { s.service = service })
	return s.Config.SIP.KeepAlive, nil
}

func (s *Session) readProfile() (time.Duration, error) {
	at := place{s.Config.Network.CMS, locked(s, s.profilePath), xcapdoc.TypeProfile, "Check network.cms and sip.profile_index, and ask the operator for any other profile_path"}
	profile, err := get(s, at, s.profile, xcapdoc.ParseProfile)
	if err != nil {
		return 0, err
	}
	s.update(func() { s.profile = profile })
	if profile.value.Disabled {
		return s.Config.SIP.KeepAlive, &fetch.Error{Words: "the profile is disabled", Remedy: "Have the operator enable it, or choose another with sip.profile_index"}
	}
	return s.Config.SIP.KeepAlive, nil
}

// groupRequest is one group's part in a round.
type groupRequest struct {
	uri      string
	of       *groupDocument
	document document[xcapdoc.Group]
	err      error
}

// readGroups fetches the documents that are due, and tells of them together. Their problems are each group's own.
func (s *Session) readGroups() (time.Duration, error) {
	var round []*groupRequest
	mcpttID := locked(s, func() string {
		for uri, d := range s.documents {
			if now := time.Now(); !d.due.After(now) {
				d.due = now.Add(never) // A notification meanwhile makes it due again.
				round = append(round, &groupRequest{uri: uri, of: d, document: d.document})
			}
		}
		return s.mcpttID
	})
	s.fetchGroups(round, mcpttID)

	pause, now := never, time.Now()
	s.update(func() {
		poll := max(s.Config.SIP.KeepAlive, time.Duration(len(s.documents))*perGroup)
		logged := map[fetch.Error]bool{}
		for _, r := range round {
			d, problem, wait := r.of, s.explain(r.err), poll
			if problem == nil {
				d.retry = 0
			} else {
				d.retry = s.backOff(d.retry, problem)
				wait = d.retry
				if (d.problem == nil || *d.problem != *problem) && !logged[*problem] && s.ctx.Err() == nil {
					logged[*problem] = true
					s.Log.Warn("a group document cannot be read", "uri", r.uri, "problem", problem.Words, "remedy", problem.Remedy)
				}
			}
			if d.document, d.problem, d.tried = r.document, problem, true; !d.due.IsZero() {
				d.due = now.Add(wait)
			}
		}
		for _, d := range s.documents {
			pause = min(pause, max(d.due.Sub(now), 0))
		}
	})
	return pause, nil
}

// fetchGroups gives up at once on a server that cannot be reached, rather than wait for it once for each group.
func (s *Session) fetchGroups(round []*groupRequest, mcpttID string) {
	const remedy = "Check network.gms and the group's ID, and that the operator has made this user a member"
	requests, reachable := errgroup.WithContext(s.ctx)
	requests.SetLimit(fetch.AtOnce)
	var unasked []*groupRequest
	for _, r := range round {
		if reachable.Err() != nil {
			unasked = append(unasked, r)
			continue
		}
		requests.Go(func() error {
			at := place{s.Config.Network.GMS, xcapdoc.GroupPath(r.uri), xcapdoc.TypeGroup, remedy}
			r.document, r.err = get(s, at, r.document, func(data []byte) (xcapdoc.Group, error) { return xcapdoc.ParseGroup(data, r.uri, mcpttID) })
			if r.err != nil && fetch.Explain(r.err).Unreachable {
				return r.err
			}
			return nil
		})
	}
	err := cmp.Or(requests.Wait(), s.ctx.Err())
	for _, r := range unasked {
		r.err = err
	}
}

// DocumentChanged has a document fetched again. The path only picks among the console's own: it is never fetched itself.
func (s *Session) DocumentChanged(path string) {
	plain := func(path string) string {
		unescaped, _ := url.PathUnescape(path)
		return cmp.Or(unescaped, path)
	}
	path, _, _ = strings.Cut(plain(path), "/~~")
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.token.value == nil {
		return
	}
	if _, uri, isGroup := strings.Cut(path, "/byGroupID/"); !isGroup {
		s.servicing.wake()
		s.profiling.wake()
	} else if d := s.documents[uri]; d != nil {
		d.due = time.Time{}
		s.grouping.wake()
	}
}
