package siplink

import (
	"bytes"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"slices"
	"strings"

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
	// algorithm is as the server named it.
	algorithm, cnonce string
	session           func() hash.Hash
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
	// Each realm is answered once, by the first algorithm that is known (RFC 8760 2.4).
	var realms []string
	for _, value := range values(response, asks) {
		parsed := parseChallenge(value, answers)
		if parsed == nil || slices.Contains(realms, parsed.Realm) {
			continue
		}
		earlier := slices.IndexFunc(*c, func(old *challenge) bool { return old.header == answers && old.Realm == parsed.Realm })
		switch {
		case earlier < 0:
			*c = append(*c, parsed)
		case parsed.Stale:
			(*c)[earlier] = parsed
		default:
			// The password was wrong, and more tries could lock the account.
			return false
		}
		realms = append(realms, parsed.Realm)
	}
	return realms != nil
}

// sessionHashes are for the algorithms that end in -sess, which the library lacks.
var sessionHashes = map[string]func() hash.Hash{"MD5-SESS": md5.New, "SHA-256-SESS": sha256.New, "SHA-512-256-SESS": sha512.New512_256}

// parseChallenge returns nil for one that cannot be answered. The library wants names in lower case, and no spaces.
func parseChallenge(value, header string) *challenge {
	gap := strings.IndexAny(value, " \t")
	if gap < 0 || !strings.EqualFold(value[:gap], "Digest") {
		return nil
	}
	params := split(value[gap:], ',')
	for i, param := range params {
		name, content, _ := strings.Cut(param, "=")
		if name = strings.ToLower(strings.TrimSpace(name)); name == "qop" {
			content = strings.ToLower(strings.Join(strings.Fields(content), ""))
		}
		params[i] = name + "=" + strings.TrimSpace(content)
	}
	parsed, err := digest.ParseChallenge(digest.Prefix + strings.Join(params, ", "))
	if err != nil {
		return nil
	}
	c := &challenge{Challenge: parsed, header: header, algorithm: parsed.Algorithm, cnonce: rand.Text()}
	if c.session = sessionHashes[strings.ToUpper(c.algorithm)]; c.session != nil {
		parsed.Algorithm = c.algorithm[:len(c.algorithm)-len("-sess")]
	}
	if !digest.CanDigest(parsed) {
		return nil
	}
	return c
}

// sessionKey follows RFC 7616 3.4.2. It is empty for the other algorithms.
func (c *challenge) sessionKey(username, password string) string {
	if c.session == nil {
		return ""
	}
	sum := func(parts ...string) string {
		h := c.session()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	return sum(sum(username, c.Realm, password), c.Nonce, c.cnonce)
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
			Cnonce:   challenge.cnonce,
			A1:       challenge.sessionKey(options.Username, password),
		})
		if err != nil {
			return nil, fmt.Errorf("cannot answer the server's challenge: %w", err)
		}
		credentials.Algorithm = challenge.algorithm
		headers = append(headers, challenge.header, credentials.String())
	}
	return headers, nil
}
