// Package servers tests the built console against a mock that plays the habits of other people's MCPTT
// servers. The mock must not use the console's SIP, SDP or floor packages, nor the training network:
// they share the reading of the standards that is on trial here.
package servers

// habit is one way in which a server differs from the plainest reading of the standards.
type habit uint64

const (
	// Reaching the console.
	sendsFromPassingPorts habit = 1 << iota
	knowsClientsByCertificate
	needsOutboundContact
	invitesOldestContact
	spacesParameters

	// Registration, publications and subscriptions.
	challenges
	authorisesInRegister
	takesSettingsForLogin
	knowsOnlyPresence
	namesTupleByUser
	hasNoAffiliation
	hasNoAliases
	renamesGroups
	shortensSubscriptions
	putsOffSubscriptions

	// Calls.
	hasNoChat
	invitesWithoutFloor
	invitesToRegroups
	announcesRegroups
	refusesRejoins
	refusesLongPriorities
	refusesQueueing
	omitsRTPMap
	renumbersCodec
	offersOtherStreams
	allowsLessThanOffered
	holdsCalls

	// Floor control and speech.
	grantsUnasked
	namesNoTalkers
	knowsSpeechByFloorSSRC
	repeatsFrames
)

// VectorCore's habits were seen in a run. The other servers' were read in their public source.
const (
	vectorCore = sendsFromPassingPorts | namesTupleByUser | invitesWithoutFloor | omitsRTPMap |
		grantsUnasked | namesNoTalkers | knowsSpeechByFloorSSRC
	openMCX = knowsClientsByCertificate | needsOutboundContact | takesSettingsForLogin |
		invitesToRegroups | announcesRegroups | refusesLongPriorities | refusesQueueing
	mcxPlatform = knowsClientsByCertificate | hasNoAffiliation
	ellaIMS     = invitesOldestContact | authorisesInRegister | knowsOnlyPresence | hasNoAliases | hasNoChat | refusesRejoins
	cims        = challenges | hasNoAliases | renamesGroups
	// liberties are what the RFCs allow any server.
	liberties = spacesParameters | challenges | shortensSubscriptions | putsOffSubscriptions |
		renumbersCodec | offersOtherStreams | allowsLessThanOffered | holdsCalls | repeatsFrames
)

type kind struct {
	name, transport string
	habits          habit
}

var kinds = []kind{
	{"VectorCore", "udp", vectorCore},
	{"VectorCore", "tcp", vectorCore},
	{"openMCX", "tls", openMCX},
	{"mcx-platform", "tls", mcxPlatform},
	{"Ella IMS", "udp", ellaIMS},
	{"Ella IMS", "tcp", ellaIMS},
	{"CIMS", "udp", cims},
	{"the RFCs' liberties", "tcp", liberties},
}

func (k kind) has(h habit) bool { return k.habits&h != 0 }
