package siplink

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// challenges are those that one request has met: a proxy and the server behind it can each make one.
type challenges []*challenge

type challenge struct {
	*digest.Challenge
	// header is where the answer goes.
	header string
	uses   int
}

// add reports whether the response holds a challenge that is worth answering.
func (c *challenges) add(response *sip.Response) bool {
	var asks, answers string
	switch response.StatusCode {
	case sip.StatusUnauthorized:
		asks, answers = "WWW-Authenticate", "Authorization"
	case sip.StatusProxyAuthRequired:
		asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
	default:
		return false
	}
	for _, value := range values(response, asks) {
		parsed, err := digest.ParseChallenge(value)
		if err != nil || !digest.CanDigest(parsed) {
			continue
		}
		earlier := slices.IndexFunc(*c, func(old *challenge) bool { return old.header == answers && old.Realm == parsed.Realm })
		switch {
		case earlier < 0:
			*c = append(*c, &challenge{Challenge: parsed, header: answers})
		case parsed.Stale:
			(*c)[earlier] = &challenge{Challenge: parsed, header: answers}
		default:
			// The password was wrong, and more tries could lock the account.
			return false
		}
		return true
	}
	return false
}

func (c challenges) answer(options Options, method sip.RequestMethod, uri string, body []byte) (Headers, error) {
	var headers Headers
	for _, challenge := range c {
		password, err := options.Password()
		if err != nil {
			return nil, err
		}
		challenge.uses++
		credentials, err := digest.Digest(challenge.Challenge, digest.Options{
			Method:   string(method),
			URI:      uri,
			GetBody:  func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil },
			Count:    challenge.uses,
			Username: options.Username,
			Password: password,
		})
		if err != nil {
			return nil, fmt.Errorf("cannot answer the server's challenge: %w", err)
		}
		headers = append(headers, challenge.header, credentials.String())
	}
	return headers, nil
}
