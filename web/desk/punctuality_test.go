package desk

import (
	"math"
	"testing"
	"time"

	"floorwatch/views/common"
)

func TestAPressIsJudgedByHowLateItIsForItsLink(t *testing.T) {
	const never = -1
	for name, test := range map[string]struct {
		echoes   []int64
		at, held int64
		want     timing
	}{
		"prompt":                               {[]int64{1}, 5, never, onTime},
		"late enough to hide a release":        {[]int64{1}, 100, never, inDoubt},
		"late, but still held":                 {[]int64{1}, 700, 100, onTime},
		"the answer stalled too":               {[]int64{1}, 900, 400, inDoubt},
		"over a second":                        {[]int64{1}, 1100, never, tooLate},
		"over a second, though still held":     {[]int64{1}, 1100, 1, tooLate},
		"usual for a satellite":                {[]int64{700, 600}, 620, never, onTime},
		"late for a satellite, but still held": {[]int64{600}, 1280, 600, onTime},
		"a slow echo excuses nothing":          {[]int64{1, 800}, 300, never, inDoubt},
		"nor does a stalled first one":         {[]int64{4000}, 2000, never, tooLate},
	} {
		now := time.Now()
		ago := func(milliseconds int64) *int64 { return new(common.Stamp(now) - milliseconds) }
		var link punctuality
		for _, trip := range test.echoes {
			link.echoed(*ago(trip), now)
		}
		press := command{At: ago(test.at)}
		if test.held != never {
			press.Held = ago(test.held)
		}
		if got := link.judge(press, now); got != test.want {
			t.Errorf("%s: judged %d, want %d", name, got, test.want)
		}
	}
	if got := new(punctuality).judge(command{At: new(int64(math.MinInt64))}, time.Now()); got != tooLate {
		t.Errorf("the oldest stamp of all was judged %d", got)
	}
}
