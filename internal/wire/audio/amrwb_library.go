package audio

import (
	"errors"
	"fmt"
	"sync"
)

// ErrNoCodec is wrapped by every error that comes of the AMR-WB libraries being absent.
var ErrNoCodec = errors.New("the AMR-WB codec is not installed")

// InstallCommand is what turns AMR-WB sound on, once the console has been started again.
const InstallCommand = "apt-get install libopencore-amrwb0 libvo-amrwbenc0"

// amrwbLibrary is the C interface of vo-amrwbenc and opencore-amrwb. Each call handles one storage
// frame and FrameSamples samples.
type amrwbLibrary struct {
	newEncoder  func() uintptr
	encode      func(state uintptr, mode int32, pcm *int16, frame *byte, dtx int32) int32
	freeEncoder func(state uintptr)
	newDecoder  func() uintptr
	decode      func(state uintptr, frame *byte, pcm *int16, badFrame int32)
	freeDecoder func(state uintptr)
}

// The libraries are loaded at run time, so that the console builds and runs without them.
var amrwb = sync.OnceValues(func() (*amrwbLibrary, error) {
	library := new(amrwbLibrary)
	err := bind("vo-amrwbenc", map[string]any{
		"E_IF_init": &library.newEncoder, "E_IF_encode": &library.encode, "E_IF_exit": &library.freeEncoder,
	})
	if err == nil {
		err = bind("opencore-amrwb", map[string]any{
			"D_IF_init": &library.newDecoder, "D_IF_decode": &library.decode, "D_IF_exit": &library.freeDecoder,
		})
	}
	if err != nil {
		return nil, fmt.Errorf("%w: run `%s` and restart the console (%w)", ErrNoCodec, InstallCommand, err)
	}
	return library, nil
})

// Available returns nil if AMR-WB can be encoded and decoded, and otherwise says how to make it so.
func Available() error {
	_, err := amrwb()
	return err
}
