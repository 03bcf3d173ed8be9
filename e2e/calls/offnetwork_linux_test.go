package calls

import (
	"fmt"
	"slices"
	"testing"

	"floorwatch/e2e/rig"
)

type sitePost struct {
	*rig.Client
	host   *rig.Host
	userID string
}

// newIncidentSite starts three consoles, each in a network namespace of its own, on one multicast group.
// The timers are slower than the standard's so that a busy machine is not taken for a silent network.
func newIncidentSite(t *testing.T) (posts []sitePost) {
	t.Helper()
	t.Parallel()
	site := rig.NewSite(t)
	for _, name := range []string{"alpha", "bravo", "charlie"} {
		post := sitePost{host: site.AddHost(), userID: "sip:" + name + "@example.org"}
		post.Client = post.host.Serve(fmt.Sprintf(`
			[identity]
			mcptt_id = %q
			[timers]
			t201 = "600ms"
			t205 = "500ms"
			[[group]]
			id = "site"
			join = "off-network"
			floor_local = "%s:9000"
			floor_remote = "239.255.24.38:9000"
			queue_size = 2`, post.userID, post.host.Address))
		posts = append(posts, post)
	}
	return posts
}

func awaitSiteTalker(posts []sitePost, userIDs ...string) {
	for _, post := range posts {
		post.AwaitTalkers("site", userIDs...)
	}
}

func TestOffNetworkContentionLeavesOneTalkerAndAQueueThatDrains(t *testing.T) {
	posts := newIncidentSite(t)
	var pending []func() rig.Outcome
	for _, post := range posts {
		pending = append(pending, post.PressLater("site", "normal"))
	}
	inTurn := make([]sitePost, len(posts))
	var outcomes []rig.Outcome
	for i, outcome := range pending {
		outcomes = append(outcomes, outcome())
		inTurn[outcomes[i].Position] = posts[i]
	}
	slices.SortFunc(outcomes, func(a, b rig.Outcome) int { return a.Position - b.Position })
	rig.Equal(t, "outcomes", outcomes, []rig.Outcome{{Outcome: "granted"}, {Outcome: "queued", Position: 1}, {Outcome: "queued", Position: 2}})

	for _, talker := range inTurn {
		talker.AwaitOutcome("site", "normal", "granted")
		awaitSiteTalker(posts, talker.userID)
		talker.Release("site")
	}
	awaitSiteTalker(posts)
}

func TestOffNetworkPreemptionCarriesTheQueueAlong(t *testing.T) {
	posts := newIncidentSite(t)
	alpha, bravo, charlie := posts[0], posts[1], posts[2]
	alpha.AwaitOutcome("site", "normal", "granted")
	charlie.AwaitOutcome("site", "normal", "queued")
	bravo.AwaitOutcome("site", "priority", "granted")
	alpha.AwaitOutcome("site", "normal", "denied")
	awaitSiteTalker(posts, bravo.userID)
	bravo.Release("site")
	charlie.AwaitOutcome("site", "normal", "granted")
	awaitSiteTalker(posts, charlie.userID)
}

func TestOffNetworkRecoversFromALostRelease(t *testing.T) {
	posts := newIncidentSite(t)
	alpha, charlie := posts[0], posts[2]
	alpha.AwaitOutcome("site", "normal", "granted")
	awaitSiteTalker(posts, alpha.userID)
	charlie.host.Unplug()
	alpha.Release("site")
	awaitSiteTalker(posts[:2])
	charlie.host.Replug()
	awaitSiteTalker(posts[2:], alpha.userID)

	charlie.AwaitOutcome("site", "normal", "granted")
	awaitSiteTalker(posts, charlie.userID)
}

func TestOffNetworkGroupsThatShareAPortAreNoConcernToEachOther(t *testing.T) {
	t.Parallel()
	host := rig.NewSite(t).AddHost()
	const group = "[[group]]\nid = %q\njoin = \"off-network\"\nfloor_local = \"%s:9000\"\nfloor_remote = \"%s:9000\"\n"
	api := host.Serve("[identity]\nmcptt_id = \"sip:alpha@example.org\"\n" +
		fmt.Sprintf(group, "quiet", host.Address, "239.255.24.38") + fmt.Sprintf(group, "busy", host.Address, "239.255.24.39"))
	api.AwaitOutcome("busy", "normal", "granted")
	quiet := rig.Await(t, "the other group's messages", api.LegStatuses, func(legs []rig.LegStatus) bool { return legs[0].Dropped["stranger"] > 2 })[0]
	rig.Equal(t, "the problem", quiet.Problem, "")
}
