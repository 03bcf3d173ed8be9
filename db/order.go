package db

import "time"

const (
	// smallestStep is the least jump of the wall clock that counts as one.
	smallestStep = 2 * time.Second
	// largestBridgedStep allows for a clock set to the wrong zone. After a larger step back the clock
	// was plainly wrong, and history follows the new one.
	largestBridgedStep = 26 * time.Hour
)

// ordering keeps history in its true order when the wall clock steps back. Places then run on from
// where they were, at half speed, until the clock has caught up with them.
type ordering struct {
	lastWall  int64
	lastTick  time.Time
	stepWall  int64
	stepPlace int64
}

// observe notes the wall clock at a moment of the monotonic one, and returns the size of any step.
func (o *ordering) observe(wall int64, tick time.Time) time.Duration {
	before := *o
	o.lastWall, o.lastTick = wall, tick
	if before.lastTick.IsZero() {
		return 0
	}
	moved := time.Duration(wall-before.lastWall) * time.Microsecond
	step := moved - tick.Sub(before.lastTick)
	if moved > -smallestStep && step < smallestStep {
		return 0
	}
	if step < -largestBridgedStep {
		o.stepWall, o.stepPlace = 0, 0
	} else if step < 0 {
		o.stepWall, o.stepPlace = wall, before.place(before.lastWall)+smallestStep.Microseconds()
	}
	return step
}

func (o *ordering) place(at int64) int64 {
	if o.stepPlace == 0 {
		return at
	}
	return max(at, o.stepPlace+(at-o.stepWall)/2)
}
