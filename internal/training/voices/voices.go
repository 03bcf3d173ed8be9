// Package voices holds what the training radios say: synthetic speech, made by record.sh from lines.tsv.
// The clips are kept as G.711, which can be decoded on a machine that lacks the AMR-WB codec.
package voices

import (
	"embed"

	"floorwatch/internal/wire/audio"
)

//go:embed clips/*.ul
var clips embed.FS

// Speech returns the PCM of a clip named in lines.tsv.
func Speech(clip string) ([]int16, error) {
	coded, err := clips.ReadFile("clips/" + clip + ".ul")
	if err != nil {
		return nil, err
	}
	decoder, err := audio.NewDecoder(audio.PCMU)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	return decoder.DecodeStored(nil, coded), nil
}
