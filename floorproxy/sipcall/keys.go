package sipcall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"floorwatch/floorproxy/keyring"
	"floorwatch/floorproxy/protect"
	"floorwatch/internal/floor"
	"floorwatch/internal/wire/mikey"
	"floorwatch/internal/wire/sipbody"
)

const (
	// keyPatience is how long a group waits for word of its GMK before it goes on without.
	keyPatience = 3 * time.Second
	// keysRefresh finds a GMS that has restarted and forgotten the subscription.
	keysRefresh = 5 * time.Minute
)

// groupKeys is what a group knows of its protection. Apart from own, it belongs to the group's goroutine.
type groupKeys struct {
	own *keyring.Group
	// feeds bring the group's own GMKs. In a temporary group, those of the group that lends it its keys come first.
	feeds    []*keyFeed
	told     Keys
	concerns []floor.Concern
	// until is when to look again, or zero.
	until time.Time
}

// A keyFeed is the subscription to one group's GMKs.
type keyFeed struct {
	uri  string
	held *keyring.Group

	// These belong to the group's goroutine.
	service        *service
	authorisations int
	subscription   *subscription
	stop           context.CancelFunc
	patientUntil   time.Time

	mu sync.Mutex
	// listed is the latest word of the GMS. It is opening until its keys have been tried, and then settled.
	listed           *[]sipbody.GroupKey
	opening, settled bool
	// refused is why a key was not taken, and failed why the subscription does not stand.
	refused, failed error
}

func (f *keyFeed) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

// AskForKeys has the GMS say again which keys the group has. It does not wait.
func (g *Group) AskForKeys() {
	g.post(func() {
		for _, f := range g.keys.feeds {
			if f.subscription != nil {
				f.subscription.renew()
			}
		}
	})
}

// subscribe opens the keys on a goroutine of its own, away from the link's reader and the group's.
func (g *Group) subscribe(f *keyFeed) {
	c, s, news := g.client, g.service, newBell()
	path := []string{sipbody.KeysPath(f.uri)}
	u := s.subscribeToChanges(c.network.GMSURI, func() []string { return path }, f.uri, func(changes sipbody.Changes) {
		if changes.OfKeys {
			f.locked(func() { f.listed, f.opening, f.failed = &changes.Keys, true, nil })
			news.ring()
		}
	})
	u.longestPause, u.needed, u.concerned = keysRefresh, true, g.tell
	u.failed = func(err error) {
		f.locked(func() { f.failed = err })
		g.wake.ring()
	}
	ctx, stop := context.WithCancel(s.ctx)
	f.service, f.subscription, f.stop, f.patientUntil = s, u, stop, time.Now().Add(keyPatience)
	go func() {
		if c.joins.Wait(ctx) == nil {
			u.keep(ctx)
		}
	}()
	var retry backoff
	go repeat(ctx, foreverTime, news, func() time.Duration {
		var listed *[]sipbody.GroupKey
		f.locked(func() { listed = f.listed })
		err := f.held.Take(ctx, *listed)
		if ctx.Err() != nil {
			return foreverTime
		}
		f.locked(func() { f.refused, f.settled, f.opening = err, true, f.listed != listed })
		g.wake.ring()
		c.wakeTemporaryGroups()
		if errors.Is(err, keyring.ErrNoKeySet) {
			return retry.next(nil, maxReconnectPause)
		}
		return foreverTime
	})
}

// tendFeeds keeps a subscription to each group whose GMKs this one needs.
func (g *Group) tendFeeds() {
	c := g.client
	if g.keys.feeds == nil {
		g.keys.feeds = []*keyFeed{{uri: g.config.URI, held: g.keys.own}}
	}
	if lender := g.lender(); lender != "" && len(g.keys.feeds) == 1 {
		g.keys.feeds = slices.Insert(g.keys.feeds, 0, &keyFeed{uri: lender, held: c.ring.Group(lender)})
	}
	for _, f := range g.keys.feeds {
		if f.service != nil && (f.service != g.service || g.removed.Load()) {
			f.stop()
			f.service, f.subscription = nil, nil
			f.locked(func() { f.opening = false })
		}
		switch {
		case g.removed.Load() || !g.authorised || c.network.GMSURI == "" || c.network.KMS == "":
		case f.service == nil:
			g.subscribe(f)
		case f.authorisations != g.authorisations:
			f.subscription.renew() // The token is new, or the server may have lost the subscription.
		}
		f.authorisations = g.authorisations
	}
}

// followKeys tells the leg its keys, says which are missing, and holds the group back while they are on their way.
func (g *Group) followKeys() {
	c, facts := g.client, g.client.facts()
	var keys Keys
	var concerns []floor.Concern
	g.keys.until = time.Time{}
	engaged := g.call != nil || g.invitation != nil

	csks, xml := c.ring.CSKs(), facts.Signalling.Encrypt || facts.Signalling.Sign
	if g.config.NeedsCSK() {
		keys.Floor, g.keys.until = csks.Floor, csks.Until
	}
	if xml || g.config.NeedsCSK() {
		if lack, remedy := g.lackOfCSK(len(csks.XML) > 0, engaged); lack != "" {
			concerns = append(concerns, floor.Concern{
				Cause: causeNoCSK, Harm: floor.Deaf | floor.Mute, Remedy: remedy,
				Words: "The client-server key (CSK) is missing: " + lack,
			})
		}
	}
	held := g.config.Protection.Unknown
	if g.config.NeedsGMK() {
		g.tendFeeds()
		found, awaited := g.chooseGMKs(&keys, engaged)
		concerns, held = append(concerns, found...), held || awaited
	}
	if g.ready = g.ready && !held; held && g.State == floor.StateIdle {
		g.State, g.Step = floor.StateUnknown, floor.StepAffiliating
	}
	if g.regroup == nil && g.private == nil {
		concerns = slices.Concat(concerns, facts.Concerns, facts.GroupConcerns[g.config.URI])
	}

	// The leg has a key before the concern ends, and is silenced before it loses one.
	g.raiseAll(concerns)
	if !keys.Floor.Equal(g.keys.told.Floor) || !keys.Media.Equal(g.keys.told.Media) || !keys.Expires.Equal(g.keys.told.Expires) {
		g.keys.told = keys
		g.emit(keys)
	}
	g.resolveOthers(g.keys.concerns, concerns)
	g.keys.concerns = concerns
}

const askForKeys = "Show this to whoever runs the group server"

func (g *Group) lackOfCSK(held, engaged bool) (lack, remedy string) {
	switch c := g.client; {
	case c.network.KMS == "":
		return "no key server is configured", "Set network.kms"
	case !c.ring.CanShare() && (engaged || g.registered && !c.facts().Signalling.Unknown) && (!held || g.call == nil):
		return keyring.ErrNoKeySet.Error(), "See the key server's step on the Status page"
	case !held && (engaged || g.ready && g.authorised), g.unauthorisable:
		return "the server has not been given one", "See the authorisation's step on the Status page"
	}
	return "", ""
}

// chooseGMKs sends under the first feed that has a key, and accepts every key that any has.
func (g *Group) chooseGMKs(keys *Keys, engaged bool) (concerns []floor.Concern, awaited bool) {
	keys.Media.ReceiveOnly = true
	add := func(in keyring.GMKs, maySend bool) {
		if g.keys.until = floor.Earliest(g.keys.until, in.Until); maySend && keys.Media.ReceiveOnly && !in.ReceiveOnly {
			keys.Media, keys.Expires = protect.Keys{All: slices.Concat(in.All, keys.Media.All)}, in.Expires
		} else {
			keys.Media.All = append(keys.Media.All, in.All...)
		}
	}
	var first keyring.GMKs
	var refused, failed error
	settled := false
	for _, f := range g.keys.feeds {
		// A feed's state is read before its keys, which are in place by the time that it has settled.
		f.locked(func() {
			patient := f.service == nil || f.opening || f.failed == nil && time.Now().Before(f.patientUntil)
			if !f.settled && patient {
				awaited = true
				if time.Now().Before(f.patientUntil) {
					g.keys.until = floor.Earliest(g.keys.until, f.patientUntil)
				}
			}
			refused, failed, settled = cmp.Or(refused, f.refused), cmp.Or(failed, f.failed), settled || f.settled
		})
		in := f.held.GMKs()
		if add(in, true); first.Lack == "" {
			first = in
		}
	}
	c := g.client
	lacking := keys.Media.ReceiveOnly
	awaited = awaited && lacking && c.network.KMS != "" && c.network.GMSURI != ""
	for _, member := range g.members() {
		add(member.keys.own.GMKs(), !awaited && first.Lack == "")
	}

	concern := floor.Concern{Cause: causeGMKDoubt, Remedy: askForKeys}
	switch {
	case awaited && !engaged:
		return nil, true
	case keys.Media.ReceiveOnly:
		lack, remedy := c.lackOfGMK(first, refused, failed, settled)
		concern = floor.Concern{Cause: causeNoGMK, Harm: floor.Deaf | floor.Mute, Words: "The speech key (GMK) is missing: " + lack, Remedy: remedy}
	case lacking:
		concern.Words, concern.Leads = "There is no key (GMK) for all of it, so talk goes under one group's, and the other groups may not hear it", true
	case refused != nil:
		concern.Cause, concern.Words, concern.Remedy = causeGMKRefused, fmt.Sprintf("The console refused a key (GMK) for this group: %v", refused), remedyForKey(refused)
	case failed != nil:
		concern.Words = fmt.Sprintf("A change of the group's key (GMK) would be missed, since the subscription to it failed: %v", failed)
	default:
		return nil, false
	}
	return []floor.Concern{concern}, awaited
}

func (c *Client) lackOfGMK(in keyring.GMKs, refused, failed error, settled bool) (lack, remedy string) {
	switch {
	case c.network.KMS == "":
		return "no key server is configured", "Set network.kms"
	case c.network.GMSURI == "":
		return "the console does not know where to ask for it", "Set network.gms_uri"
	case refused != nil:
		return fmt.Sprintf("the console refused one, because %v", refused), remedyForKey(refused)
	case in.Revoked:
		return in.Lack, "Have the group server issue another. If it marks every key so, set network.ignore_key_status"
	case in.Lack != "":
		return in.Lack, "Check the clock, and have the group server issue another"
	case failed != nil:
		return fmt.Sprintf("the subscription to it failed: %v", failed), "Check network.gms_uri, and that the console's user is a member"
	case settled:
		return "the group server has none for the console's user", askForKeys
	}
	return "the group server has not sent it", "Check network.gms_uri"
}

func remedyForKey(refused error) string {
	switch {
	case errors.Is(refused, mikey.ErrSigner):
		return "If that is the group server, set it as network.gms_identity"
	case errors.Is(refused, keyring.ErrNoKeySet):
		return "See the key server's step on the Status page"
	}
	return askForKeys
}
