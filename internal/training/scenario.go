package training

import (
	"slices"

	"floorwatch/internal/training/arbiter"
	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

// Join is how the console gets into a group, in the configuration's words.
type Join string

// The ways of joining that the network offers.
const (
	Static      Join = "static"
	Chat        Join = "chat"
	Prearranged Join = "prearranged"
)

// group is a talk group, its people and what they say.
type group struct {
	id, name string
	join     Join
	rules    arbiter.Rules
	crew     []crew
	// talk is said in order, again and again.
	talk []line
	// trouble, if it has a clip, is said when it is the group's turn for an emergency.
	trouble line
	// alerts adds an emergency alert to the trouble.
	alerts bool
	// lull is the longest pause between two rounds of talk, in seconds.
	lull float64
	// opens is how many seconds the group stays quiet at the start.
	opens float64
}

// signalled returns the group as it is without static legs, which no key can be delivered for.
func (g group) signalled() group {
	if g.join == Static {
		g.join, g.crew = Chat, slices.Clone(g.crew)
		for i := range g.crew {
			g.crew[i].behindConsole = false
		}
	}
	return g
}

// crew is a radio's user, role and whereabouts. One without a role asks for privacy.
type crew struct {
	user, role string
	lat, lon   float64
	// behindConsole makes the console this radio's non-controlling function.
	behindConsole bool
}

func (c crew) station() groupcall.Station {
	if c.role == "" {
		return groupcall.Station{UserID: uri(c.user), Private: true}
	}
	return groupcall.Station{UserID: uri(c.user), Alias: uri(c.role)}
}

type line struct {
	// by is an index into the group's crew.
	by   int
	clip string
	// eager presses while the line before is still being said. By the group's rules and the line's
	// priority that means queueing, pre-emption, a dual floor or a second talker.
	eager    bool
	priority uint8
	kind     mcpt.Indicator
}

// The radios' priorities lie below the console's defaults, 5 and 90, for the same kind of request.
const (
	routine = 3
	urgent  = 80
)

var scenario = []group{
	{
		id: "fire-1", name: "Fire 1", join: Static, lull: 3,
		crew: []crew{
			{user: "fire-2101", role: "incident-commander", lat: 53.9531, lon: -1.0712},
			{user: "fire-2107", role: "engine-7", lat: 53.9535, lon: -1.0718},
			{user: "fire-2133", role: "ladder-3", lat: 53.9528, lon: -1.0704},
		},
		talk: []line{
			{by: 0, clip: "fire-1-a"}, {by: 1, clip: "fire-1-b"}, {by: 2, clip: "fire-1-c", eager: true}, {by: 0, clip: "fire-1-d"},
		},
		trouble: line{by: 1, clip: "fire-1-mayday", priority: urgent, kind: mcpt.EmergencyCall},
	},
	{
		id: "fire-2", name: "Fire 2", join: Chat, lull: 25, opens: 3,
		crew: []crew{
			{user: "fire-2212", role: "engine-12", lat: 53.9579, lon: -1.0931},
			{user: "fire-2240", role: "rescue-4", lat: 53.9702, lon: -1.1104},
		},
		talk:    []line{{by: 0, clip: "fire-2-a"}, {by: 1, clip: "fire-2-b"}, {by: 0, clip: "fire-2-c"}},
		trouble: line{by: 1, clip: "fire-2-mayday", priority: urgent, kind: mcpt.EmergencyCall},
	},
	{
		id: "fireground", name: "Fireground", join: Static, rules: arbiter.Rules{Talkers: 3}, lull: 18, opens: 6,
		crew: []crew{
			{user: "fire-2151", role: "search-team-1", lat: 53.9533, lon: -1.0710},
			{user: "fire-2152", role: "search-team-2", lat: 53.9532, lon: -1.0708},
			{user: "fire-2150", role: "entry-control", lat: 53.9530, lon: -1.0713},
		},
		talk: []line{
			{by: 0, clip: "fireground-a"}, {by: 1, clip: "fireground-b", eager: true},
			{by: 2, clip: "fireground-c"}, {by: 0, clip: "fireground-d", eager: true},
		},
	},
	{
		id: "ambulance-north", name: "Ambulance North", join: Static, rules: arbiter.Rules{AskForAcks: true}, lull: 20, opens: 9,
		crew: []crew{
			{user: "amb-4421", role: "medic-21", lat: 53.9874, lon: -1.0655},
			{user: "amb-4405", role: "rapid-response-5", lat: 53.9791, lon: -1.0820},
			{user: "police-7310"},
		},
		talk: []line{
			{by: 0, clip: "ambulance-north-a"}, {by: 1, clip: "ambulance-north-b", eager: true},
			{by: 0, clip: "ambulance-north-c"}, {by: 2, clip: "ambulance-north-d"},
		},
		trouble: line{by: 0, clip: "ambulance-north-mayday", priority: urgent, kind: mcpt.EmergencyCall},
	},
	{
		id: "ambulance-south", name: "Ambulance South", join: Chat, alerts: true, lull: 30, opens: 12,
		crew: []crew{
			{user: "amb-4534", role: "medic-34", lat: 53.9312, lon: -1.0689},
			{user: "amb-4901", role: "air-ambulance-1", lat: 53.8710, lon: -1.1950},
		},
		talk:    []line{{by: 0, clip: "ambulance-south-a"}, {by: 1, clip: "ambulance-south-b"}, {by: 0, clip: "ambulance-south-c"}},
		trouble: line{by: 0, clip: "ambulance-south-mayday", priority: urgent, kind: mcpt.EmergencyCall},
	},
	{
		id: "rail-main", name: "Rail Main Line", join: Static, rules: arbiter.Rules{DualFloor: true}, lull: 25, opens: 15,
		crew: []crew{
			{user: "rail-6024", role: "driver-1a24", lat: 53.9765, lon: -1.1218},
			{user: "rail-6001", role: "signaller-north", lat: 53.9562, lon: -1.0967},
			{user: "rail-6116", role: "driver-2c16", lat: 54.0021, lon: -1.1493},
		},
		talk: []line{
			{by: 0, clip: "rail-main-a"}, {by: 1, clip: "rail-main-b", eager: true, priority: urgent},
			{by: 2, clip: "rail-main-c"}, {by: 1, clip: "rail-main-broadcast", kind: mcpt.BroadcastCall},
		},
		trouble: line{by: 2, clip: "rail-main-peril", priority: urgent, kind: mcpt.ImminentPerilCall},
	},
	{
		id: "rail-yard", name: "Rail Yard", join: Prearranged, lull: 40, opens: 18,
		crew: []crew{
			{user: "rail-6502", role: "shunter-2", lat: 53.9648, lon: -1.1085},
			{user: "rail-6540", role: "driver-6m40", lat: 53.9655, lon: -1.1102},
		},
		talk: []line{{by: 0, clip: "rail-yard-a"}, {by: 1, clip: "rail-yard-b"}, {by: 0, clip: "rail-yard-c"}},
	},
	{
		id: "major-incident", name: "Major Incident", join: Static, rules: arbiter.Rules{Temporary: true}, lull: 25, opens: 21,
		crew: []crew{
			{user: "fire-2001", role: "tactical-commander", lat: 53.9522, lon: -1.0731},
			{user: "amb-4001", role: "ambulance-commander", lat: 53.9520, lon: -1.0735, behindConsole: true},
			{user: "rail-6900", role: "rail-incident-officer", lat: 53.9541, lon: -1.0698, behindConsole: true},
		},
		talk: []line{{by: 0, clip: "regroup-a"}, {by: 1, clip: "regroup-b", eager: true}, {by: 2, clip: "regroup-c"}},
	},
}

func uri(name string) string { return "sip:" + name + "@training.example" }
