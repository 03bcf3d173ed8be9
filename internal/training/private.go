package training

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/training/sipfront"
	"floorwatch/internal/training/voices"
)

const (
	// A radio's user answers after answerTime, and gives up calling after callingTime.
	answerTime, callingTime = 3 * time.Second, 25 * time.Second
	// idleCall is how long a radio stays in a private call in which nobody takes the floor.
	idleCall = 90 * time.Second
)

// subscribers lets every named radio be called. Each says what it says on its group.
func (n *Network) subscribers() (all []sipfront.Subscriber) {
	for _, g := range scenario {
		for by, post := range g.crew {
			if post.role == "" {
				continue
			}
			clip := g.talk[max(0, slices.IndexFunc(g.talk, func(l line) bool { return l.by == by }))].clip
			all = append(all, sipfront.Subscriber{Station: post.station(), Rings: answerTime, Talk: func(call sipfront.PrivateCall) { converse(call, clip) }})
			n.front.Subscribe(all[len(all)-1])
		}
	}
	return all
}

// converse says the clip at the start, and again after each of the dispatcher's turns.
func converse(call sipfront.PrivateCall, clip string) {
	defer call.HangUp()
	pcm, err := voices.Speech(clip)
	if err != nil {
		return
	}
	speech, err := call.Encode(pcm)
	for ctx := call.Over; err == nil && ctx.Err() == nil; {
		sleep(ctx, time.Second)
		call.Radio.Press(groupcall.Turn{Priority: routine, Speech: speech})
		for ctx.Err() == nil && call.Radio.State() != groupcall.Quiet {
			sleep(ctx, glance)
		}
		for since := time.Now(); ctx.Err() == nil && !call.Busy(); sleep(ctx, glance) {
			if time.Since(since) > idleCall {
				return
			}
		}
		for ctx.Err() == nil && call.Busy() {
			sleep(ctx, glance)
		}
	}
}

// cueCalls has a radio ask to be called after some twenty seconds, and another ring once the first emergency is over.
// Then they take turns. What fails only means that the console was away, or that nobody answered.
func (n *Network) cueCalls(ctx context.Context, radios []sipfront.Subscriber, random *rand.Rand) {
	sleep(ctx, between(random, 18, 22))
	for round := 0; ctx.Err() == nil; round++ {
		_ = n.front.AskToBeCalled(ctx, radios[random.IntN(len(radios))].Station, []string{"normal", "high", "low"}[round%3])
		sleep(ctx, between(random, 85, 100))

		caller := radios[random.IntN(len(radios))]
		ringing, giveUp := context.WithTimeout(ctx, callingTime)
		if ctx.Err() == nil {
			if call, err := n.front.Ring(ringing, caller.Station, sipfront.Ringing{Format: n.Format, Duplex: round%3 == 2}); err == nil {
				stop := context.AfterFunc(ctx, call.HangUp)
				caller.Talk(call)
				stop()
			}
		}
		giveUp()
		sleep(ctx, between(random, 90, 150))
	}
}
