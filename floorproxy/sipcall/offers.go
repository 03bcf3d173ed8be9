package sipcall

import (
	"fmt"
	"slices"
	"strings"

	"floorwatch/internal/config"
	"floorwatch/internal/wire/audio"
)

// twoDigits is the highest mc_priority for servers that keep to the grammar of Release 13.
const twoDigits = 99

// terms are what the console puts in its SDP.
type terms struct {
	format audio.Format
	// priority is left out if zero.
	priority            uint8
	queueing, floorSSRC bool
}

// offers are what a group may offer, the configured terms first and then ever less, for a server
// that refuses with a bare 488 what it does not have. The one that was last accepted stays chosen.
type offers struct {
	all    []terms
	chosen int
}

func offersFor(group config.Group) offers {
	full := terms{
		format:   audio.Format{Codec: audio.Codec(group.Codec), PayloadType: group.PayloadType},
		priority: max(group.NormalPriority, group.PreemptPriority, 1),
		queueing: group.Queueing, floorSSRC: !group.Release13Fields,
	}
	formats := []audio.Format{full.format}
	packings := map[audio.Codec]audio.Codec{audio.AMRWB: audio.AMRWBOctetAligned, audio.AMRWBOctetAligned: audio.AMRWB}
	if other, has := packings[full.format.Codec]; has {
		formats = append(formats, audio.Format{Codec: other, PayloadType: group.PayloadType})
	}
	var o offers
	short := min(full.priority, twoDigits)
	for _, format := range formats {
		for _, t := range []terms{
			{format, full.priority, full.queueing, full.floorSSRC},
			{format, short, full.queueing, full.floorSSRC},
			{format, full.priority, false, full.floorSSRC},
			{format, short, false, full.floorSSRC},
			{format, short, full.queueing, false},
			{format, short, false, false},
			{format, 0, false, false},
		} {
			if !slices.Contains(o.all, t) {
				o.all = append(o.all, t)
			}
		}
	}
	return o
}

func (o offers) present() terms { return o.all[o.chosen] }

// givenUp says how the chosen offer differs from the configured one, and which settings would match it.
func (o offers) givenUp() (words, settings string) {
	full, chosen := o.all[0], o.present()
	var said, keys []string
	differs := func(does bool, how, setting string) {
		if does {
			said, keys = append(said, how), append(keys, setting)
		}
	}
	differs(chosen.priority == 0, "without mc_priority", "a lower preempt_priority")
	differs(chosen.priority != 0 && chosen.priority != full.priority, fmt.Sprintf("with priority %d at most", chosen.priority), fmt.Sprint("preempt_priority = ", chosen.priority))
	differs(chosen.queueing != full.queueing, "without queueing", "queueing = false")
	differs(chosen.floorSSRC != full.floorSSRC, "without mc_floor_ssrc", "release13_fields = true")
	differs(chosen.format != full.format, "with "+string(chosen.format.Codec), fmt.Sprintf("codec = %q", chosen.format.Codec))
	return strings.Join(said, " and "), strings.Join(keys, " and ")
}
