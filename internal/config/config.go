// Package config reads and checks the console's configuration file. What it returns has every default applied,
// absolute paths, and nothing set that a group's way of joining does not use. It must start nothing.
package config

import (
	"net/netip"
	"slices"
	"time"
)

// Config is a whole configuration.
type Config struct {
	// File is the path that Load was given; it is empty for Default.
	File string
	// Warnings are oddities that do not stop the console, each with its file and line.
	Warnings []string

	Listen   string
	Data     string
	TimeZone *time.Location
	// BasePath begins and ends with a slash.
	BasePath string
	// Hosts are further names by which browsers reach the console, in lower case and without a port.
	Hosts          []string
	TrustedProxies []netip.Prefix
	// MapURL holds {lat} and {lon}, or is empty.
	MapURL string
	// MapFile is a PMTiles file, or empty.
	MapFile string
	// KeepPositions is how long units' last positions are kept; zero means for ever.
	KeepPositions time.Duration

	TLS       TLS
	Retention Retention
	Timers    Timers
	Identity  Identity
	// SIP is complete only if UsesSIP.
	SIP     SIP
	Login   Login
	Network Network
	Groups  []Group
}

// TLS names the web server's certificate and key: both, or neither for plain HTTP.
type TLS struct {
	CertFile, KeyFile string
}

// Retention says how long history is kept; zero means for ever.
type Retention struct {
	Audio, Records time.Duration
}

// Timers are those of TS 24.380 clause 11.
type Timers struct {
	T100, T101, T103, T104 time.Duration
	T201, T203, T205, T233 time.Duration
}

// Identity is who the console is to the radios.
type Identity struct {
	// MCPTTID is empty if it is to come from the login.
	MCPTTID         string
	FunctionalAlias string
}

// SIP is the console's account with an MCPTT server.
type SIP struct {
	// Server is HOST:PORT; the host may be a name.
	Server string
	// PortImplied is set if the file named no port, so that the host's SRV records come first.
	PortImplied bool
	// Transport is udp, tcp or tls.
	Transport string
	// TransportImplied is set if Transport is tcp only for want of a choice, so that udp will do too.
	TransportImplied bool
	// TrustedPeers are further addresses from which the SIP core sends requests.
	TrustedPeers []netip.Prefix
	// Listen is not valid when unset: the console then takes a free port on the address that faces Server.
	Listen netip.AddrPort
	// Advertise is the address that the server is told in place of the local one, if valid.
	Advertise netip.Addr
	// MediaPorts is where the floor and speech ports of calls are taken from.
	MediaPorts PortRange

	URI, ServiceURI string
	// ClientID is a urn:uuid, or empty for one derived from URI and the MCPTT ID.
	ClientID string
	Username string
	// PasswordFile and AccessTokenFile are read with ReadSecret whenever they are needed.
	PasswordFile, AccessTokenFile string
	// TokenInRegister sends the access token in REGISTER as well as in PUBLISH.
	TokenInRegister bool
	ProfileIndex    int

	// CAFile replaces the machine's certificate authorities. ServerName is the name to verify.
	CAFile, ServerName string
	// CertFile and KeyFile hold the client certificate, and are read for each connection.
	CertFile, KeyFile string

	RegisterExpires, SessionExpires, KeepAlive        time.Duration
	NormalResourcePriority, EmergencyResourcePriority string
}

// PortRange includes both ends. The zero value means any free port.
type PortRange struct {
	First, Last uint16
}

// Join is a way of joining a group.
type Join string

// The ways of joining.
const (
	JoinStatic      Join = "static"
	JoinChat        Join = "chat"
	JoinPrearranged Join = "prearranged"
	JoinOffNetwork  Join = "off-network"
)

// BySIP reports whether the group's calls are set up by SIP.
func (j Join) BySIP() bool { return j == JoinChat || j == JoinPrearranged }

// Role is the console's part in a group's floor control.
type Role string

// The roles.
const (
	RoleParticipant    Role = "participant"
	RoleNonControlling Role = "non-controlling"
)

// Group is one talk group. An address that is not set is not valid.
type Group struct {
	ID, Name, URI string
	Join          Join

	FloorLocal, FloorRemote netip.AddrPort
	MediaLocal, MediaRemote netip.AddrPort
	// Codec is amr-wb, amr-wb-octet-aligned, pcmu or pcma.
	Codec       string
	PayloadType uint8
	RecordAudio bool

	Queueing                        bool
	NormalPriority, PreemptPriority uint8
	MaxTalk                         time.Duration
	// Release13Fields keeps fields above 14 out of what the console sends.
	Release13Fields bool

	// FloorKeys and MediaKeys are those of the key files. The first of each is used for sending.
	FloorKeys, MediaKeys []Key
	Protection           Protection
	Unstated             Unstated

	// Interface and QueueSize are for off-network groups.
	Interface string
	QueueSize int

	Role                                 Role
	MembersFloorLocal, MembersMediaLocal netip.AddrPort
	Members                              []Member
}

// NeedsCSK reports whether floor control waits for the network's key. A key file takes its place.
func (g *Group) NeedsCSK() bool { return g.Protection.Floor && len(g.FloorKeys) == 0 }

// NeedsGMK does the same for speech.
func (g *Group) NeedsGMK() bool { return g.Protection.Media && len(g.MediaKeys) == 0 }

// Member is a radio or a further relay behind a non-controlling console.
type Member struct {
	MCPTTID                  string
	FloorRemote, MediaRemote netip.AddrPort
	Queueing                 bool
	// ParticipantType is empty where none is configured.
	ParticipantType string
	Privacy         bool
	// Relay says whether the member is a further relay. If nil, a Track Info in its request shows that it is.
	Relay *bool
}

// Default returns the configuration of an empty file: it lacks an identity and groups.
func Default() *Config {
	return &Config{
		Listen:   "127.0.0.1:8080",
		Data:     "data",
		TimeZone: time.Local,
		BasePath: "/",

		KeepPositions: day,

		Timers: Timers{
			T100: 500 * time.Millisecond,
			T101: 500 * time.Millisecond,
			T103: 4 * time.Second,
			T104: 500 * time.Millisecond,
			T201: 40 * time.Millisecond,
			T203: 4 * time.Second,
			T205: 80 * time.Millisecond,
			T233: 3 * time.Second,
		},
		SIP: SIP{
			Transport:                 "tcp",
			ProfileIndex:              1,
			RegisterExpires:           time.Hour,
			SessionExpires:            30 * time.Minute,
			KeepAlive:                 15 * time.Second,
			NormalResourcePriority:    "mcpttp.0",
			EmergencyResourcePriority: "mcpttp.15",
		},
	}
}

// DefaultGroup returns a static group that lacks only its addresses.
func DefaultGroup(id string) Group {
	return Group{
		ID:              id,
		Name:            id,
		Join:            JoinStatic,
		Codec:           "amr-wb",
		PayloadType:     96,
		RecordAudio:     true,
		Queueing:        true,
		NormalPriority:  5,
		PreemptPriority: 90,
		MaxTalk:         2 * time.Minute,
		QueueSize:       10,
		Role:            RoleParticipant,
	}
}

// UsesSIP reports whether any group is joined by SIP, or may come to be.
func (c *Config) UsesSIP() bool {
	return c.Network.ProfileGroups || slices.ContainsFunc(c.Groups, func(g Group) bool { return g.Join.BySIP() })
}
