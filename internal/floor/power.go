package floor

// Power is one use of a dispatcher's special powers on a group.
type Power struct {
	// Kind is EventCutOff, EventCancelQueued, EventCancelEmergency or EventCancelAlert.
	Kind EventKind
	// UserID is the talker to cut off, or whose alert it is. Queued are those to remove, or none for all.
	UserID string
	Queued []string
	// Alarm tells an emergency from an imminent peril. Left empty, it is whichever the group shows.
	Alarm AlarmKind
	// Regroup is the temporary group that an alert was raised in, if any.
	Regroup string
}

// Result is what came of a Power.
type Result struct {
	// Done says that the network complied, or that there was nothing left for it to do.
	Done  bool
	Words string
}
