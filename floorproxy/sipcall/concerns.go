package sipcall

import (
	"errors"
	"fmt"
	"time"

	"floorwatch/internal/floor"
	"floorwatch/internal/wire/sipbody"
)

// The causes of the concerns about calls, as metrics give them.
const (
	causeDeclined     = "call_declined"
	causeRefused      = "request_refused"
	causeOverrun      = "requests_overrun"
	causeStray        = "call_outside_groups"
	causeUnplaced     = "call_of_no_group"
	causeNamesake     = "group_id_differs"
	causeSpelling     = "group_id_spelling"
	causeLostCall     = "call_lost"
	causeNoFloor      = "no_floor_control"
	causeNoSpeech     = "no_speech"
	causeAssumedCodec = "codec_assumed"
	causeLesserOffer  = "offer_reduced"
	causeRegroup      = "regroup_not_followed"
	causeKindUnknown  = "kind_unknown"
	causeNoCSK        = "key_missing_csk"
	causeNoGMK        = "key_missing_gmk"
	causeCSKRefused   = "key_refused_csk"
	causeGMKRefused   = "key_refused"
	causeGMKDoubt     = "key_in_doubt"
)

// passingConcern is how long something that happened once is shown.
const passingConcern = 10 * time.Minute

var (
	noCodec = floor.Concern{
		Cause: causeNoSpeech, Harm: floor.Deaf | floor.Mute,
		Words: "This call has no speech: the server took none of the console's audio formats", Remedy: "Check codec and payload_type",
	}
	noKey = floor.Concern{
		Cause: causeNoSpeech, Harm: floor.Deaf | floor.Mute,
		Words: "This call has no speech: the server protects it, and the group has no key", Remedy: "Set network.kms and network.gms, or media_key_file",
	}
	unknownRegroup = floor.Concern{
		Cause: causeRegroup, Harm: floor.Deaf, Words: "This group is regrouped, and the server has not said into which group",
		Remedy: "Add the temporary group to the configuration, or have the regroup made again",
	}
	overrun = floor.Concern{
		Cause: causeOverrun, Lasts: passingConcern,
		Words: "SIP requests came faster than the console could take them, and some were turned away", Remedy: "Check the machine's load, and the server for a loop",
	}
)

// raise shows a concern. One that stands is not reported again until it changes.
func (g *Group) raise(concern floor.Concern) {
	if g.concerns[concern.Cause] != concern || concern.Lasts > 0 {
		g.concerns[concern.Cause] = concern
		g.emit(Concerned{concern})
	}
}

func (g *Group) resolve(causes ...string) {
	for _, cause := range causes {
		if _, stands := g.concerns[cause]; stands {
			delete(g.concerns, cause)
			g.emit(Resolved{cause})
		}
	}
}

// judgeCall shows what the present call lacks, and nothing when there is none.
func (g *Group) judgeCall() {
	found := map[string]floor.Concern{}
	if g.call != nil {
		if g.private != nil {
			g.private.tuned(g.call.media.channel)
		}
		for _, concern := range g.call.shortcomings() {
			found[concern.Cause] = concern
		}
	}
	for _, cause := range []string{causeNoSpeech, causeNoFloor, causeAssumedCodec} {
		if concern, has := found[cause]; has {
			g.raise(concern)
		} else {
			g.resolve(cause)
		}
	}
}

func (c *call) shortcomings() (found []floor.Concern) {
	const askForBoth = "If it lasts, ask the server's operator to let the console send and receive"
	channel := c.media.channel
	oneWay := func(harm floor.Harm, words string) {
		found = append(found, floor.Concern{Cause: causeNoSpeech, Harm: harm, Words: words, Remedy: askForBoth})
	}
	switch {
	case c.media.noSpeech != nil:
		found = append(found, *c.media.noSpeech)
	case channel.Deaf && channel.Mute:
		oneWay(floor.Deaf|floor.Mute, "The server has put this call on hold: no speech passes either way")
	case channel.Deaf:
		oneWay(floor.Deaf, "The server sends the console no speech in this call")
	case channel.Mute && !c.listensOnly():
		oneWay(floor.Mute, "The server takes no speech from the console in this call: it is receive-only")
	}
	noFloor := floor.Concern{Cause: causeNoFloor, Leads: true, Words: "This call has no floor control, so its talkers are not named"}
	if c.listensOnly() {
		noFloor.Remedy = "A press asks the server for a call that has it"
		found = append(found, noFloor)
	} else if !channel.Floor.IsValid() && !c.private {
		noFloor.Harm, noFloor.Remedy = floor.Mute, "To talk, ask the server's operator to turn floor control on"
		found = append(found, noFloor)
	}
	if c.media.assumed {
		found = append(found, floor.Concern{
			Cause: causeAssumedCodec, Informs: true, Remedy: "If speech is missing or garbled, change codec",
			Words: fmt.Sprintf("The server names no codec for payload type %d, so the console takes it for %s", channel.Format.PayloadType, channel.Format.Codec),
		})
	}
	return found
}

func (g *Group) judgeOffers() {
	if g.offers.chosen == 0 {
		g.resolve(causeLesserOffer)
		return
	}
	words, settings := g.offers.givenUp()
	g.raise(floor.Concern{
		Cause: causeLesserOffer, Informs: true,
		Words: "The server refused the console's offer with 488, and took one " + words, Remedy: "To offer that from the start, set " + settings,
	})
}

// declined stands until the next call is taken: nothing tells a console that is not in a call of its end.
func declined(why error) floor.Concern {
	return floor.Concern{Cause: causeDeclined, Harm: floor.Deaf, Words: "The console had to decline the group's call: " + why.Error(), Remedy: remedyFor(why)}
}

func refused(in opened, why error) floor.Concern {
	return floor.Concern{
		Cause: causeRefused, Lasts: passingConcern, Words: fmt.Sprintf("The console refused the server's %s: %v", in.Method, why), Remedy: remedyFor(why),
	}
}

func remedyFor(why error) string {
	switch {
	case errors.Is(why, sipbody.ErrNoCodec):
		return "Have the server offer AMR-WB or G.711"
	case errors.Is(why, sipbody.ErrEncrypted):
		return "Set network.kms and network.cms, so that the console has a key and knows to use it"
	case unproven(why):
		return "If it lasts, the server does not hold the console's key (CSK): check network.server_identity. Otherwise the request may be forged"
	case errors.Is(why, errLinkLost):
		return "Press to talk to join it, or wait for the next call"
	case errors.Is(why, errDeclined):
		return "Mend that, and wait for the next call"
	}
	return "Show this to the server's operator"
}

func lostCall(why error) floor.Concern {
	return floor.Concern{
		Cause: causeLostCall, Harm: floor.Deaf, Words: fmt.Sprintf("The console could not get back into the group's call, which may still be running (%v)", why),
		Remedy: "Press to talk to join it, or wait for the next call",
	}
}

// tell shows a concern from any goroutine. A flood of them is not worth the group's turn.
func (g *Group) tell(concern floor.Concern) {
	if !g.busy() {
		g.post(func() {
			if g.call != nil && (concern.Cause == causeUnplaced || concern.Cause == causeNamesake) {
				concern.Harm = 0 // It is in its own call, so that one was another's.
			}
			g.raise(concern)
		})
	}
}
