package station

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"floorwatch/internal/floor"
	"floorwatch/internal/floor/floortest"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/wire/mcpt"
)

// A told is a message as the server sent it, and the truth behind it.
type told struct {
	mcpt.Message
	// emergency counts the group's emergencies from 1, or is 0 in a calm.
	emergency int
	kind      floor.AlarmKind
	talker    string
	arrives   time.Duration
}

// serverTraffic is what reaches the console of a server that has emergencies and perils, and now and then restarts.
// Each message is lost, delayed or copied, by less than the longest reordering in all.
func serverTraffic(t *rapid.T) (arrivals []told, end time.Duration) {
	number := rapid.SampledFrom([]uint16{0, 1, 500, 32760, 65530}).Draw(t, "first number")
	var state distress
	var ssrc uint32
	emergencies := 0
	for range rapid.IntRange(1, 40).Draw(t, "messages") {
		end += rapid.SampledFrom([]time.Duration{time.Millisecond, 300 * time.Millisecond, aWhile, 10 * time.Minute}).Draw(t, "pause")
		switch change := rapid.IntRange(0, 9).Draw(t, "change"); {
		case change == 0:
			// It is down for longer than the network holds anything back, and comes up in a calm.
			end, state = end+2*floor.LongestReordering, distress{}
			number = rapid.Uint16Range(0, 3).Draw(t, "new number")
			// A new counter that happens to go on from the last number heard shows only by its SSRC.
			if slices.ContainsFunc(arrivals, func(m told) bool { return mcpt.Value[mcpt.Sequence](m.Message)+1 < 50 }) {
				ssrc++
			}
		case change < 4 && state.bit != 0:
			state = distress{}
		case change < 6 && state.bit == 0:
			state = rapid.SampledFrom([]distress{{mcpt.EmergencyCall, floor.AlarmEmergency}, {mcpt.ImminentPerilCall, floor.AlarmImminentPeril}}).Draw(t, "kind")
			emergencies++
		}
		number++
		m := told{Message: state.idle(number), kind: state.kind, talker: rapid.SampledFrom([]string{"", "ana", "ana", "bo"}).Draw(t, "talker")}
		if m.talker != "" {
			m.Message = state.taken(number, m.talker)
		}
		if m.SSRC = ssrc; state.bit != 0 {
			m.emergency = emergencies
		}
		for range rapid.SampledFrom([]int{0, 0, 1, 1, 1, 2, 3}).Draw(t, "copies") {
			m.arrives = end + rapid.SampledFrom([]time.Duration{0, 0, 0, 400 * time.Millisecond, 2 * time.Second}).Draw(t, "delay")
			arrivals = append(arrivals, m)
		}
	}
	slices.SortStableFunc(arrivals, func(a, b told) int { return cmp.Compare(a.arrives, b.arrives) })
	return arrivals, end + 2*time.Second
}

// The first message to arrive of each emergency, and of each person in it, leaves an alarm sounding, however
// eagerly the dispatchers have acknowledged and cleared. Afterwards the group hears the next call.
func TestEveryEmergencyThatIsHeardOfSounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := openRoom(t, stationConfig("console"))
		defer r.close()
		type news struct {
			emergency int
			talker    string
		}
		heard := map[news]bool{}
		arrivals, end := serverTraffic(t)
		for _, m := range arrivals {
			if r.after(floortest.Epoch.Add(m.arrives).Sub(r.now)); rapid.IntRange(0, 9).Draw(t, "restart") == 9 {
				r.restart()
			}
			r.gets(m.Message)
			sounds := slices.ContainsFunc(r.keeper.List(), func(a alarm.Alarm) bool {
				return a.Unacknowledged() && a.Kind == m.kind && (m.talker == "" || a.Talker.UserID == m.talker)
			})
			if m.emergency != 0 && !heard[news{m.emergency, m.talker}] && !sounds {
				t.Fatalf("nothing sounds for %+v; listed: %v", m, r.keeper.List())
			}
			heard[news{m.emergency, m.talker}], heard[news{m.emergency, ""}] = true, true
			if act := rapid.SampledFrom([]string{"all", "all", "ana", "bo", "nothing"}).Draw(t, "act"); act != "nothing" {
				r.answer()
				r.clear(act)
			}
		}
		r.after(floortest.Epoch.Add(end + aWhile).Sub(r.now))
		r.gets(taken("next", mcpt.Sequence(rapid.Uint16().Draw(t, "next number"))))
		if got := floortest.Shown(r.Picture()); got != "next" {
			t.Fatalf("the next call shows as %q", got)
		}
	})
}
