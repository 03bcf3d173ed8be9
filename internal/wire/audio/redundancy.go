package audio

import "bytes"

// Redundancy leaves out the AMR-WB frames that a sender repeats in later packets (RFC 4867 3.7.1, 4.1).
// It serves one stream, whose packets it must be given in order. The zero value is ready.
type Redundancy struct {
	// recent is the end of the stream so far, in stored form.
	recent []byte
}

// Trim takes what Unpack gave for a packet whose timestamp lies behind the end of the stream so far by
// overlap units. It returns the speech that is new, and how many units it left out from the start.
func (r *Redundancy) Trim(c Codec, stored []byte, span uint32, overlap int32) (fresh []byte, repeated uint32) {
	if !c.IsAMRWB() {
		return stored, 0
	}
	switch {
	case overlap <= 0 || overlap%FrameSamples != 0:
	case uint32(overlap) < span:
		for ; repeated < uint32(overlap); repeated += FrameSamples {
			stored = stored[storedSize(stored[0]):]
		}
	// With nothing new in the packet, only its content tells a repeat from timestamps that have stuck or stepped back.
	case bytes.Contains(r.recent, stored):
		return nil, span
	}
	const kept = 2 * maxFrames * maxStoredFrame
	r.recent = append(r.recent[max(0, len(r.recent)-kept):], stored...)
	return stored, repeated
}
