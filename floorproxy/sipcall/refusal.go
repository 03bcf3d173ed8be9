package sipcall

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"floorwatch/floorproxy/sipcall/siplink"
)

// The warning codes of TS 24.379 4.4 that the console acts on.
const (
	warnNotAuthorised = 101
	warnNoSuchGroup   = 113
	warnPrearranged   = 117
	warnChat          = 118
	warnNotAffiliated = 120
	warnNoSuchCall    = 137
	warnBadSignature  = 139
	warnUndecrypted   = 140
	warnUserUnknown   = 141
	warnRegrouped     = 148
	warnInfoFollows   = 149
	warnNoSuchRegroup = 163
)

// Servers word their warnings differently, so the console has its own words for those it knows.
var warningWords = map[int]string{
	101: "service authorisation failed; check the access token",
	102: "too many affiliations for this user",
	103: "too many simultaneous group calls for this user",
	106: "not allowed to join chat groups",
	108: "not allowed to make chat group calls",
	109: "not allowed to make pre-arranged group calls",
	112: "the call was abandoned because required members are missing",
	113: "no such group; check its uri",
	115: "the group is disabled",
	116: "not a member of this group",
	117: `the group is pre-arranged; set join = "prearranged"`,
	118: `the group is a chat group; set join = "chat"`,
	119: "not allowed to start a call in this group",
	120: "not affiliated to this group",
	121: "not allowed to join this group's call",
	122: "the call is full",
	136: "the server did not accept the console's key (CSK); check network.server_identity and mikey_encoding",
	137: "no such call",
	139: "the server did not accept the signature of the XML; check network.kms, cms, server_identity and mikey_encoding",
	140: "the server could not decrypt the XML; check network.kms, cms, server_identity and mikey_encoding",
	141: "the server does not know this user",
	148: "the group is regrouped, and the server has not said into which group",
	149: "only partly accepted",
	150: "the emergency indications do not fit together",
	163: "no such regroup",
	167: "the group is only a template for regroups",
}

// In a Warning header the SIP code is 399, and MCPTT's own code begins the quoted text.
var warningPattern = regexp.MustCompile(`"\s*(?:(\d{3})\b)?\s*((?:[^"\\]|\\.)*)"`)

// refusal is a final response other than success.
type refusal struct {
	status, warning int
	words           string
	retryAfter      time.Duration
}

func (r refusal) Error() string {
	if r.warning != 0 {
		return fmt.Sprintf("%d, warning %d: %s", r.status, r.warning, r.words)
	}
	return fmt.Sprintf("%d: %s", r.status, r.words)
}

// refusalIn returns the zero refusal for any other error.
func refusalIn(err error) refusal {
	r, _ := errors.AsType[refusal](err)
	return r
}

// unsupported reports that the server lacks the step altogether, rather than objects to it.
func (r refusal) unsupported() bool {
	const badEvent = 489
	return slices.Contains([]int{sip.StatusMethodNotAllowed, sip.StatusUnsupportedMediaType, badEvent, sip.StatusNotImplemented}, r.status)
}

// unauthorised reports that the server has lost the console's authorisation, or the CSK that came with it.
func (r refusal) unauthorised() bool {
	return slices.Contains([]int{warnNotAuthorised, warnUserUnknown, warnBadSignature, warnUndecrypted}, r.warning)
}

// unacceptable reports that the server objects to the SDP.
func (r refusal) unacceptable() bool {
	return r.status == sip.StatusNotAcceptableHere || r.status == sip.StatusGlobalNotAcceptable
}

// noSuchCall reports that the session asked for is over, as opposed to closed to the console.
func (r refusal) noSuchCall() bool {
	statuses := []int{sip.StatusNotFound, sip.StatusGone, sip.StatusCallTransactionDoesNotExists, sip.StatusGlobalDoesNotExistAnywhere}
	return r.warning == warnNoSuchCall || slices.Contains(statuses, r.status)
}

// unreachable reports that the request got no further than a proxy.
func unreachable(err error) bool {
	const proxyCannotSend = 477 // Kamailio's own.
	statuses := []int{sip.StatusRequestTimeout, proxyCannotSend, sip.StatusBadGateway, sip.StatusServiceUnavailable, sip.StatusGatewayTimeout}
	return errors.Is(err, siplink.ErrNoAnswer) || slices.Contains(statuses, refusalIn(err).status)
}

// outage tells a server that has gone from one that was busy for a moment.
type outage struct {
	suspected bool
}

// confirmedBy takes the outcome of each check. Silence is proof at once; a proxy's excuse, the second time.
func (o *outage) confirmedBy(err error) bool {
	before := o.suspected
	o.suspected = unreachable(err)
	return errors.Is(err, siplink.ErrNoAnswer) || before && o.suspected
}

func warningOf(response *sip.Response) (code int, text string) {
	for _, match := range warningPattern.FindAllStringSubmatch(siplink.Header(response, "Warning"), 8) {
		if code, _ = strconv.Atoi(match[1]); code != 0 {
			return code, match[2]
		}
		text = match[2]
	}
	return 0, text
}

// refusalOf puts a response into words, less any of the secrets that the server repeated in it.
func refusalOf(response *sip.Response, secrets ...string) refusal {
	code, text := warningOf(response)
	r := refusal{status: response.StatusCode, warning: code, words: warningWords[code]}
	r.retryAfter, _ = siplink.Seconds(siplink.Header(response, "Retry-After"))
	switch {
	case r.words != "":
	case r.status == sip.StatusUnauthorized || r.status == sip.StatusProxyAuthRequired:
		r.words = "the user name and password were not accepted; check sip.username and sip.password_file"
		if challenge := siplink.Header(response, "WWW-Authenticate"); strings.Contains(strings.ToLower(challenge), "akav") {
			r.words = "the server wants IMS AKA, which needs a SIM; ask for a digest account"
		}
	case code == 0 && text != "":
		r.words = printable(response.Reason+" ("+text+")", secrets)
	case text != "":
		r.words = printable(text, secrets)
	default:
		r.words = printable(response.Reason, secrets)
	}
	return r
}

func printable(text string, secrets []string) string {
	for _, secret := range secrets {
		if secret != "" {
			text = strings.ReplaceAll(text, secret, "[secret]")
		}
	}
	return fmt.Sprintf("%.200s", strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, text))
}

// backoff spaces out tries, with jitter so that many groups and consoles do not return at once.
type backoff struct {
	failures int
}

const (
	firstPause    = 500 * time.Millisecond
	maxRetryAfter = 5 * time.Minute
)

// next returns the pause after a failure, which is at most limit unless the server asked for more.
func (b *backoff) next(err error, limit time.Duration) time.Duration {
	pause := min(firstPause<<min(b.failures, 16), limit)
	b.failures++
	return pause/2 + rand.N(pause/2) + min(refusalIn(err).retryAfter, maxRetryAfter)
}
