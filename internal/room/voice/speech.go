package voice

import (
	"encoding/binary"

	"floorwatch/internal/wire/audio"
)

// Speech is a Sound, taken apart.
type Speech struct {
	Group string
	Burst int64
	// Position counts samples, and jumps over a pause.
	Position int64
	PCM      []int16
}

// Speech is for a listener within the console.
func (s Sound) Speech() Speech {
	const head = 20
	order := binary.LittleEndian
	end := head + 2*int(order.Uint32(s.Message[16:]))
	return Speech{
		Group: string(s.Message[end:]), Burst: int64(order.Uint64(s.Message)), Position: int64(order.Uint64(s.Message[8:])),
		PCM: audio.ParsePCM(s.Message[head:end]),
	}
}
