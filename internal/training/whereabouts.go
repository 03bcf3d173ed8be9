package training

import (
	"hash/crc32"
	"math"
	"slices"
	"strings"
	"time"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// listeners are affiliated and never talk, by group. One without a place does not share its position.
var listeners = map[string][]crew{
	"fire-2": {
		{user: "fire-2215", role: "engine-15", lat: 53.9421, lon: -1.1247},
		{user: "fire-2290", role: "fire-investigator"},
	},
	"ambulance-south": {{user: "amb-4540", role: "medic-40", lat: 53.9388, lon: -1.0402}},
	"rail-yard":       {{user: "rail-6510", role: "yard-controller", lat: 53.9641, lon: -1.1069}},
}

// A radio goes round its post once in lapTime: a vehicle some hundreds of metres out, anyone else some tens.
const (
	lapTime           = 6 * time.Minute
	driving, walking  = 0.005, 0.0003 // degrees of latitude
	longitudeInDegree = 1.7           // at the scenario's latitude
)

var vehicles = []string{"engine-12", "engine-15", "rescue-", "medic-", "rapid-", "air-", "driver-"}

// at is where the radio is, or the zero location if it keeps that to itself.
func (c crew) at(now time.Time) mcpt.Location {
	if c.role == "" || c.lat == 0 {
		return mcpt.Location{}
	}
	reach := walking
	if slices.ContainsFunc(vehicles, func(kind string) bool { return strings.HasPrefix(c.role, kind) }) {
		reach = driving
	}
	laps := float64(now.UnixMilli()%lapTime.Milliseconds())/float64(lapTime.Milliseconds()) + float64(crc32.ChecksumIEEE([]byte(c.user))%100)/100
	north, east := math.Sincos(2 * math.Pi * laps)
	return mcpt.At(c.lat+reach*north, c.lon+reach*east*longitudeInDegree)
}

func (g group) everyone() []crew { return slices.Concat(g.crew, listeners[g.id]) }

func (g group) affiliates() (stations []groupcall.Station) {
	for _, c := range g.everyone() {
		if c.role != "" {
			stations = append(stations, c.station())
		}
	}
	return stations
}

func whereIs(userID string) mcpt.Location {
	for _, g := range scenario {
		for _, c := range g.everyone() {
			if uri(c.user) == userID {
				return c.at(time.Now())
			}
		}
	}
	return mcpt.Location{}
}
