package floor

// The steps by which a chat or pre-arranged group is joined, in their order, as LegStatus gives them.
const (
	StepConnecting  = "Connecting"
	StepRegistering = "Registering"
	StepAuthorising = "Authorising"
	StepAffiliating = "Affiliating"
	StepJoining     = "Joining the call"
	// A group that has got all the way is at one of these two.
	StepWaiting = "Waiting for a call"
	StepInCall  = "In the call"
)
