package network

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"floorwatch/floorproxy/network/fetch"
	"floorwatch/floorproxy/network/login"
	"floorwatch/internal/config"
)

const (
	filePoll = time.Second
	// A refusal that a new token did not cure is not the token's fault, so these are the least times between early renewals.
	unauthorisedPause = 30 * time.Second
	forbiddenPause    = 15 * time.Minute
)

// token is the access token. Behind a pointer it does not print.
type token struct {
	value *string
	// expires is zero for one from a file.
	expires time.Time
	doubted time.Time
}

// Token returns the latest access token, even past its time: whether it still serves is the server's to say.
func (s *Session) Token() (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.token.value != nil:
		return *s.token.value, nil
	case s.login.problem != nil:
		return "", errors.New("the console is not logged in: " + s.login.problem.Words)
	}
	return "", errors.New("the console has not yet logged in")
}

// TokenRefused has the token renewed ahead of its time.
func (s *Session) TokenRefused(refused string) { s.doubt(refused, http.StatusUnauthorized) }

// doubt takes the status with which a server answered a token. Some say 403 of a bad one.
func (s *Session) doubt(refused string, status int) {
	pause, refusal := map[int]time.Duration{http.StatusUnauthorized: unauthorisedPause, http.StatusForbidden: forbiddenPause}[status]
	s.mu.Lock()
	defer s.mu.Unlock()
	if now := s.Now(); refusal && s.token.value != nil && *s.token.value == refused && now.Sub(s.token.doubted) >= pause {
		s.token.doubted = now
		s.login.wake()
	}
}

func (s *Session) tokenKeeper() func() (time.Duration, error) {
	if !s.Config.Login.Configured() {
		return s.readTokenFile
	}
	client := login.New(s.Config.Login, s.http, s.Folder, s.Now)
	return func() (time.Duration, error) {
		grant, err := client.Renew(s.ctx)
		if errors.Is(err, login.ErrRefused) {
			return filePoll, err
		}
		if err == nil {
			err = s.checkIdentity(grant.MCPTTID)
		}
		if err != nil {
			return 0, err
		}
		s.setToken(grant.Token(), grant.Expires, grant.MCPTTID)
		// The last third is for riding out an outage, and for authorising again by SIP.
		return max(grant.Expires.Sub(s.Now())*2/3, firstRetry), nil
	}
}

func (s *Session) readTokenFile() (time.Duration, error) {
	value, err := config.ReadSecret(s.Config.SIP.AccessTokenFile)
	if err != nil {
		return filePoll, &fetch.Error{Words: err.Error(), Remedy: "Check sip.access_token_file, and the program that writes it"}
	}
	s.http.Secrets.Add(value)
	s.setToken(value, time.Time{}, "")
	return filePoll, nil
}

// checkIdentity compares byte for byte, as keys are bound to the MCPTT ID.
func (s *Session) checkIdentity(claimed string) error {
	switch known := locked(s, func() string { return s.mcpttID }); {
	case claimed == "" && known == "":
		return &fetch.Error{Words: "the ID token has no mcptt_id", Remedy: "Set identity.mcptt_id"}
	case claimed == "" || claimed == known:
		return nil
	case s.Config.Identity.MCPTTID != "":
		return &fetch.Error{Words: fmt.Sprintf("the login is for %.255q, not %s", claimed, known), Remedy: "Correct or remove identity.mcptt_id"}
	case known != "":
		return &fetch.Error{Words: fmt.Sprintf("the login is now for %.255q, and was for %s", claimed, known), Remedy: "If that is meant, restart the console"}
	case !config.IsURI(claimed):
		return &fetch.Error{Words: fmt.Sprintf("the ID token's mcptt_id, %.255q, is not a URI", claimed), Remedy: "Show this to the network's operator"}
	}
	return nil
}

func (s *Session) setToken(value string, expires time.Time, mcpttID string) {
	s.update(func() {
		if s.token.expires = expires; s.token.value != nil && *s.token.value == value {
			return
		}
		s.token.value = &value
		if s.mcpttID == "" {
			s.mcpttID = mcpttID
		}
		for _, k := range []*keeper{s.keying, s.servicing, s.profiling, s.grouping} {
			if k != nil && (!k.tried || k.problem != nil) {
				k.wake()
			}
		}
		for _, d := range s.documents {
			if d.problem != nil {
				d.due = time.Time{}
				s.grouping.wake()
			}
		}
	})
}
