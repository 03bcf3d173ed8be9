package review

import "time"

const (
	maxTicks = 8
	day      = 24 * time.Hour
)

var tickSteps = []time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 15 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour,
}

// Tick is a labelled time on the timeline's axis.
type Tick struct {
	Position float64
	Label    string
}

// Ticks returns round times of the zone's clock. Where the clocks change within the span, labels name their zone.
func (o *Overview) Ticks(zone *time.Location) []Tick {
	from, to := o.From.In(zone), o.To.In(zone)
	var ticks []Tick
	for _, step := range tickSteps {
		if to.Sub(from) > step*maxTicks {
			continue
		}
		layout := "15:04"
		if step < time.Minute {
			layout += ":05"
		}
		if from.Format("MST") != to.Format("MST") {
			layout += " MST"
		}
		// Walking in short strides finds the round times on both sides of a change of the clocks.
		stride := min(step, 15*time.Minute)
		for t := from.Truncate(stride); t.Before(to); t = t.Add(stride) {
			clock := time.Duration(t.Hour()*3600+t.Minute()*60+t.Second()) * time.Second
			switch {
			case t.Before(from) || clock%step != 0:
			case clock == 0:
				ticks = append(ticks, Tick{o.Position(t), t.Format("2 Jan")})
			default:
				ticks = append(ticks, Tick{o.Position(t), t.Format(layout)})
			}
		}
		return ticks
	}
	days := int((to.Unix()-from.Unix())/int64(day.Seconds()))/maxTicks + 1
	for t := time.Date(from.Year(), from.Month(), from.Day()+1, 0, 0, 0, 0, zone); t.Before(to); t = t.AddDate(0, 0, days) {
		ticks = append(ticks, Tick{o.Position(t), t.Format("2 Jan 2006")})
	}
	return ticks
}

// AccessBand counts the grants that took up to a time, and longer than the band before. The last has no limit.
type AccessBand struct {
	UpTo  time.Duration
	Count int
}

// AccessBands sorts the access times around the 300 ms that TS 22.179 allows.
func (o *Overview) AccessBands() []AccessBand {
	bands := []AccessBand{{UpTo: 50 * time.Millisecond}, {UpTo: 100 * time.Millisecond}, {UpTo: 300 * time.Millisecond}, {UpTo: time.Second}, {}}
	at := 0
	for _, wait := range o.Access {
		for bands[at].UpTo != 0 && wait > bands[at].UpTo {
			at++
		}
		bands[at].Count++
	}
	return bands
}

// AccessWithin returns the time within which the given percentage of grants came. There must be some.
func (o *Overview) AccessWithin(percent int) time.Duration {
	return o.Access[(len(o.Access)*percent+99)/100-1]
}
