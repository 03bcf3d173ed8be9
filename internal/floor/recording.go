package floor

// What is journalled of the storing itself.
const (
	// EventRecordingResumed ends a time in which the disk took no records, or no speech.
	EventRecordingResumed EventKind = "recording_resumed"
	// EventSpeechNotStored gives the cause for which a burst's speech did not reach the disk when it was spoken.
	EventSpeechNotStored EventKind = "speech_not_stored"
)
