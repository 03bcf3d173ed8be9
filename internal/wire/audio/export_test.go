package audio

// NewWAVFrom reads a recording that is not in a file.
var NewWAVFrom = newWAV

// StorageFrames codes whole frames of pcm in one mode, with DTX, as a radio may.
func StorageFrames(pcm []int16, mode int32) (frames [][]byte) {
	library, _ := amrwb()
	state := library.newEncoder()
	defer library.freeEncoder(state)
	for ; len(pcm) >= FrameSamples; pcm = pcm[FrameSamples:] {
		frame := make([]byte, 64)
		frames = append(frames, frame[:library.encode(state, mode, &pcm[0], &frame[0], 1)])
	}
	return frames
}
