package config

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// MaxGroups is how many groups a console joins, listed and discovered together.
const MaxGroups = 2000

const (
	maxMembers = 500
	maxName    = 200
)

// groupReader remembers what earlier groups have taken.
type groupReader struct {
	network *Network
	// ids and uris give the line where each first stood.
	ids, uris map[string]int
	ports     map[uint16][]binding
}

type binding struct {
	address netip.Addr
	line    int
}

func readGroups(top *table, network *Network) []Group {
	r := groupReader{network: network, ids: map[string]int{}, uris: map[string]int{}, ports: map[uint16][]binding{}}
	var groups []Group
	for _, t := range top.sections("group", "[[group]]", MaxGroups) {
		groups = append(groups, r.group(t))
	}
	if len(groups) == 0 && !network.ProfileGroups {
		top.warn("group", "there is none, so the desk will be empty: add a [[group]]")
	}
	return groups
}

func (r *groupReader) group(t *table) Group {
	var id string
	// A group that the network describes needs only its URI.
	uri, _ := t.values["uri"].(string)
	described := uri != "" && (r.network.GMS != "" || r.network.ProfileGroups)
	if described && !t.has("id") {
		id = GroupID(strings.TrimSpace(uri))
	} else {
		t.require("id", "fire-1")
	}
	read(t, "id", &id, groupID)
	if id != "" {
		t.label = fmt.Sprintf("group %q: ", id)
	}
	claim(t, "id", id, r.ids, "give each group an id of its own")

	g := DefaultGroup(id)
	if g.Join = ""; described && !t.has("join") {
		g.Join = JoinChat
	} else {
		t.require("join", "static")
	}
	read(t, "join", &g.Join, oneOf(JoinStatic, JoinChat, JoinPrearranged, JoinOffNetwork))
	read(t, "name", &g.Name, plainText(maxName))
	read(t, "uri", &g.URI, anyURI)
	g.readFloor(t)
	g.readMedia(t)
	g.readProtection(t, r.network)
	read(t, "interface", &g.Interface, plainText(64))
	// A queue position is one byte, and its two highest values mean something else.
	readNumber(t, "queue_size", &g.QueueSize, 1, 253)
	if g.Join != JoinOffNetwork {
		t.ignore("only off-network groups use it", "interface", "queue_size")
		g.Interface = ""
	}

	switch {
	case g.Join.BySIP():
		t.require("uri", "sip:fire-1@example.org")
		claim(t, "uri", g.URI, r.uris, "the console can be in a group's call only once")
		t.ignore("the addresses of this group's calls are agreed by SIP", "floor_local", "floor_remote", "media_local", "media_remote")
		var none netip.AddrPort
		g.FloorLocal, g.FloorRemote, g.MediaLocal, g.MediaRemote = none, none, none, none
	case g.Join != "":
		t.require("floor_local", "192.0.2.10:41000")
		t.require("floor_remote", "192.0.2.20:42000")
		t.together("media_local", "media_remote")
		r.leg(t, g.Join, "floor", g.FloorLocal, g.FloorRemote)
		r.leg(t, g.Join, "media", g.MediaLocal, g.MediaRemote)
	}
	r.relay(t, &g)
	return g
}

func (g *Group) readFloor(t *table) {
	read(t, "floor_local", &g.FloorLocal, localAddress)
	read(t, "floor_remote", &g.FloorRemote, remoteAddress)
	t.readBool("queueing", &g.Queueing)
	readNumber(t, "normal_priority", &g.NormalPriority, 0, 255)
	readNumber(t, "preempt_priority", &g.PreemptPriority, 0, 255)
	if g.PreemptPriority < g.NormalPriority {
		t.warn("preempt_priority", "%d is below normal_priority, so Priority asks for less than Talk: raise it", g.PreemptPriority)
	}
	read(t, "max_talk", &g.MaxTalk, duration(100*time.Millisecond, day))
	t.readBool("release13_fields", &g.Release13Fields)
	g.FloorKeys = t.readKeys("floor_key_file")
}

func (g *Group) readMedia(t *table) {
	read(t, "media_local", &g.MediaLocal, localAddress)
	read(t, "media_remote", &g.MediaRemote, remoteAddress)
	read(t, "codec", &g.Codec, oneOf("amr-wb", "amr-wb-octet-aligned", "pcmu", "pcma"))
	g.SetCodec(g.Codec)
	readNumber(t, "payload_type", &g.PayloadType, 0, 127)
	t.readBool("record_audio", &g.RecordAudio)
	g.MediaKeys = t.readKeys("media_key_file")
}

// SetCodec also sets the payload type of a codec that has a fixed one (RFC 3551 section 6).
func (g *Group) SetCodec(codec string) {
	g.Codec = codec
	if fixed, ok := map[string]uint8{"pcmu": 0, "pcma": 8}[codec]; ok {
		g.PayloadType = fixed
	}
}

func (t *table) readKeys(key string) []Key {
	var path string
	t.readPath(key, &path)
	if path == "" {
		return nil
	}
	keys, err := readKeys(path)
	if err != nil {
		t.mistake(key, "%v", err)
	}
	return keys
}

// claim reports a value that an earlier table has used.
func claim(t *table, key, value string, taken map[string]int, remedy string) {
	if line, used := taken[value]; used {
		t.mistake(key, "duplicate of line %d: %s", line, remedy)
	} else if value != "" {
		taken[value] = t.line(key)
	}
}

// leg checks the pair of addresses KIND_local and KIND_remote.
func (r *groupReader) leg(t *table, join Join, kind string, local, remote netip.AddrPort) {
	localKey, remoteKey := kind+"_local", kind+"_remote"
	reachable(t, remoteKey, local, remote)
	switch {
	case remote.Addr().IsMulticast() && join == JoinOffNetwork:
		// Multicast sockets share their port.
	case remote.Addr().IsMulticast():
		t.mistake(remoteKey, `only off-network groups use multicast: write the server's own address, or join = "off-network"`)
	case local.IsValid() && local == remote:
		t.mistake(remoteKey, "the same as %s: write the other side's address and port", localKey)
	default:
		r.bind(t, localKey, local)
	}
}

func reachable(t *table, remoteKey string, local, remote netip.AddrPort) {
	if local.IsValid() && remote.IsValid() && local.Addr() != netip.IPv6Unspecified() && local.Addr().Is4() != remote.Addr().Is4() {
		t.mistake(remoteKey, "cannot be reached from %s: use IPv4 for both, or IPv6 for both", local)
	}
}

func (r *groupReader) bind(t *table, key string, local netip.AddrPort) {
	if local.Port() == 0 {
		return
	}
	for _, earlier := range r.ports[local.Port()] {
		if earlier.address == local.Addr() || earlier.address.IsUnspecified() || local.Addr().IsUnspecified() {
			t.mistake(key, "port %d is already in use at line %d: choose another", local.Port(), earlier.line)
			return
		}
	}
	r.ports[local.Port()] = append(r.ports[local.Port()], binding{local.Addr(), t.line(key)})
}

func (r *groupReader) relay(t *table, g *Group) {
	read(t, "role", &g.Role, oneOf(RoleParticipant, RoleNonControlling))
	var floorLocal, mediaLocal netip.AddrPort
	read(t, "members_floor_local", &floorLocal, localAddress)
	read(t, "members_media_local", &mediaLocal, localAddress)
	tables := t.sections("member", "[[group.member]]", maxMembers)
	members := make([]Member, len(tables))
	for i, member := range tables {
		members[i].read(member)
	}

	switch {
	case g.Role == RoleNonControlling && g.Join == JoinOffNetwork:
		t.mistake("role", "an off-network group has no controlling server to relay to: remove this line")
		return
	case g.Role != RoleNonControlling:
		t.ignore(`role is not "non-controlling"`, "members_floor_local", "members_media_local", "member")
		return
	case len(members) == 0:
		t.ignore("the group has no [[group.member]]", "members_floor_local", "members_media_local")
		return
	}

	g.MembersFloorLocal, g.MembersMediaLocal, g.Members = floorLocal, mediaLocal, members
	t.require("members_floor_local", "192.0.2.10:41010")
	r.bind(t, "members_floor_local", floorLocal)
	r.bind(t, "members_media_local", mediaLocal)
	addresses := map[string]int{}
	for i, member := range tables {
		member.require("mcptt_id", "sip:engine7@example.org")
		member.require("floor_remote", "192.0.2.30:43000")
		if members[i].Relay == nil {
			member.warn("relay", "not set, so %s can talk under another user's name: set it to false for a radio, or true for a further relay", members[i].MCPTTID)
		}
		if member.has("media_remote") && !t.has("members_media_local") {
			member.mistake("media_remote", "needs members_media_local in its group: add it, or remove this line")
		}
		memberAddress(member, "floor_remote", floorLocal, members[i].FloorRemote, addresses)
		memberAddress(member, "media_remote", mediaLocal, members[i].MediaRemote, addresses)
	}
}

func memberAddress(t *table, key string, local, remote netip.AddrPort, taken map[string]int) {
	if remote.IsValid() {
		reachable(t, key, local, remote)
		claim(t, key, remote.String(), taken, "members are told apart by address, so give each its own")
	}
}

func (m *Member) read(t *table) {
	m.Queueing = true
	read(t, "mcptt_id", &m.MCPTTID, anyURI)
	read(t, "floor_remote", &m.FloorRemote, remoteAddress)
	read(t, "media_remote", &m.MediaRemote, remoteAddress)
	t.readBool("queueing", &m.Queueing)
	read(t, "participant_type", &m.ParticipantType, plainText(64))
	t.readBool("privacy", &m.Privacy)
	if t.has("relay") {
		m.Relay = new(bool)
	}
	t.readBool("relay", m.Relay)
}
