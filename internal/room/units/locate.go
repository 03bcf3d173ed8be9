package units

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/directory"
)

// EventLocate is a request for positions, with the users as its detail, and again if the server refuses it.
const EventLocate floor.EventKind = "locate"

// MaxAsked is how many users one request may name.
const MaxAsked = 100

const (
	requestsPerSecond, requestBurst = 5, 50
	// A radio that does not share its position sends nothing at all, so silence is all there is to go by.
	answerPatience = 20 * time.Second
	enquiryShown   = 2 * time.Minute
)

// Why a request was not made.
var (
	ErrNotUsers     = errors.New("user_ids")
	ErrBeyondLimits = errors.New("one of these users is in none of your groups")
	ErrUnavailable  = errors.New("positions cannot be asked for")
	ErrTooOften     = fmt.Errorf("the console sends at most %d requests for positions a second", requestsPerSecond)
)

var userPattern = regexp.MustCompile(`^(?i:sips?|tel):[^\p{C}\p{Z}\x{FFFD}]+$`)

// Network is the way to ask for positions.
type Network interface {
	// CannotLocate says in words why there is no use in asking, or gives "".
	CannotLocate() string
	// Locate does not wait. It calls refused, later, if the server does not take the request.
	Locate(userIDs []string, refused func(error))
}

// NoNetwork is the Network of a console that has no server to ask.
type NoNetwork struct{}

// CannotLocate implements Network.
func (NoNetwork) CannotLocate() string {
	return "no group is joined by SIP, so there is no server to ask"
}

// Locate implements Network.
func (n NoNetwork) Locate(_ []string, refused func(error)) { refused(errors.New(n.CannotLocate())) }

// enquiry is a request for one user's position that has not brought one.
type enquiry struct {
	at      time.Time
	outcome string
}

func (e *enquiry) words(now time.Time) string {
	switch {
	case e == nil || now.Sub(e.at) > enquiryShown:
		return ""
	case e.outcome != "":
		return e.outcome
	case now.Sub(e.at) > answerPatience:
		return "No answer: it may be out of coverage, or not share its position"
	}
	return "Asked for its position"
}

// Locate asks the network where the users are, and journals who wanted to know. The answers come to Located.
func (r *Registry) Locate(network Network, v Viewer, actor string, userIDs []string) error {
	if len(userIDs) == 0 || len(userIDs) > MaxAsked {
		return fmt.Errorf("%w must name from 1 to %d users", ErrNotUsers, MaxAsked)
	}
	userIDs = slices.Compact(slices.Sorted(slices.Values(userIDs)))
	for _, id := range userIDs {
		if len(id) > maxIDBytes || !userPattern.MatchString(id) {
			return fmt.Errorf("%w holds %.60q, which is not a URI such as sip:engine-7@example.org, of at most %d bytes", ErrNotUsers, id, maxIDBytes)
		}
		if !r.Reaches(v, id) {
			return ErrBeyondLimits
		}
	}
	if why := network.CannotLocate(); why != "" {
		return fmt.Errorf("%w: %s", ErrUnavailable, why)
	}
	now := r.options.Now()
	if !r.pace.AllowN(now, 1) {
		return ErrTooOften
	}
	whom, asked := strings.Join(userIDs, " "), make([]enquiry, len(userIDs))
	r.post(0, func() {
		for i, id := range userIDs {
			asked[i].at = now
			r.enquiries[directory.Key(id)] = &asked[i]
		}
	})
	r.options.Record(floor.Event{At: now, Kind: EventLocate, Actor: actor, Detail: "Asked for the position of " + whom})
	network.Locate(userIDs, func(err error) {
		r.options.Record(floor.Event{At: r.options.Now(), Kind: EventLocate, Actor: actor, Detail: fmt.Sprintf("Not located (%v): %s", err, whom)})
		r.post(0, func() {
			for i := range asked {
				asked[i].outcome = "Not located: " + err.Error()
			}
		})
	})
	return nil
}

func (r *Registry) answered(userID string, position *Position, now time.Time) {
	switch key := directory.Key(userID); {
	case r.enquiries[key] == nil:
	case position == nil:
		r.enquiries[key].outcome = "It answered without a position"
	case r.expired(position, now):
		r.enquiries[key].outcome = "It answered with a position too old to keep"
	default:
		delete(r.enquiries, key)
	}
}

// Askable reports whether an ID has the form that a request needs. One from the directory may not.
func Askable(userID string) bool { return userPattern.MatchString(userID) }
