package mcpt

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// A dialect is one way in which senders lay fields out.
type dialect uint8

const (
	standard dialect = iota
	// Track Info's length counts only its capability and references, where that is ambiguous.
	referencesOnlyTrackInfo
	// A string's value is padded to a multiple of four, not its whole field: a reading of Rel-13 and Rel-14.
	paddedValues
	// Nothing newer than Track Info is padded, as in one early codec.
	unpaddedLists
)

// readFields takes the standard reading unless it shows signs of having lost its place
// and another dialect reads the whole message without any.
func readFields(data []byte) ([]Field, error) {
	first := walk{dialect: standard}
	err := first.run(data)
	if err == nil && !first.irregular {
		return first.fields, nil
	}
	for _, other := range []dialect{referencesOnlyTrackInfo, paddedValues, unpaddedLists} {
		retry := walk{dialect: other}
		if retry.run(data) == nil && !retry.irregular && !retry.unknown {
			return retry.fields, nil
		}
	}
	return first.fields, err
}

type walk struct {
	dialect dialect
	fields  []Field
	// irregular is set by a badly coded field or by padding that is not zero.
	irregular bool
	unknown   bool
}

func (w *walk) run(data []byte) error {
	const usualFields = 8
	for !allZero(data) {
		if len(data) >= 2 && allZero(data[:2]) {
			data = data[2:] // stray padding: no field has ID 0 and length 0
			continue
		}
		field, size, err := w.next(data)
		if err != nil {
			return err
		}
		data = data[min(size, len(data)):]
		if field == nil {
			w.irregular = true
			continue
		}
		if w.fields == nil {
			w.fields = make([]Field, 0, usualFields)
		}
		w.fields = append(w.fields, field)
	}
	return nil
}

// next reads the field at the start of data. A badly coded one is nil, and is stepped over (TS 24.380 8.1.4).
func (w *walk) next(data []byte) (field Field, size int, err error) {
	id := FieldID(data[0]).current()
	switch id {
	case IDTrackInfo:
		field, size = readTrackInfo(data, w.dialect == referencesOnlyTrackInfo)
	case IDSSRCs:
		field, size = readLengthlessSSRCs(data, len(Value[GrantedUsers](Message{Fields: w.fields})))
	default:
	}
	if size > 0 {
		return field, size, nil
	}

	start, end := valueBounds(id, data)
	if end > len(data) {
		return nil, 0, fmt.Errorf("%w: %s", ErrFieldOverrun, id)
	}
	size = min(w.occupied(id, start, end), len(data))
	if !allZero(data[end:size]) {
		w.irregular = true
	}
	switch {
	case !id.defined():
		w.unknown = true
		field = Unknown{Number: id, Value: bytes.Clone(data[start:end])}
	case id != IDTrackInfo:
		field = fieldKinds[id].read(data[start:end])
	}
	return field, size, nil
}

func valueBounds(id FieldID, data []byte) (start, end int) {
	switch {
	case id < firstLongID && len(data) >= 2:
		return 2, 2 + int(data[1])
	case id >= firstLongID && len(data) >= 3:
		return 3, 3 + int(binary.BigEndian.Uint16(data[1:]))
	}
	return 0, len(data) + 1
}

func (w *walk) occupied(id FieldID, start, end int) int {
	isString := id == IDGrantedParty || id == IDUserID || id == IDQueuedUserID
	switch {
	case w.dialect == paddedValues && isString:
		return start + aligned(end-start)
	case w.dialect == unpaddedLists && id > IDAudioSSRC:
		return end
	}
	return aligned(end)
}
