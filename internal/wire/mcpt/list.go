package mcpt

import (
	"encoding/binary"
	"math"
)

// The lists. Those of a multi-talker Floor Taken match GrantedUsers by index, but may be shorter.
type (
	// GrantedUsers lists everyone who is talking; a private talker's entry is empty.
	GrantedUsers []string
	// SSRCs lists the talkers' RTP streams. An empty list is not sent.
	SSRCs []uint32
	// FunctionalAliases lists the talkers' aliases; empty for a talker without one.
	FunctionalAliases []string
	// QueuedUsers names the requests that Queued Floor Requests is about.
	QueuedUsers []string
)

// ID implements Field.
func (GrantedUsers) ID() FieldID { return IDGrantedUsers }

// ID implements Field.
func (FunctionalAliases) ID() FieldID { return IDFunctionalAliases }

// ID implements Field.
func (QueuedUsers) ID() FieldID { return IDQueuedUsers }

// ID implements Field.
func (SSRCs) ID() FieldID { return IDSSRCs }

func (f GrantedUsers) appendValue(b []byte) ([]byte, error)      { return appendTextList(b, f) }
func (f FunctionalAliases) appendValue(b []byte) ([]byte, error) { return appendTextList(b, f) }
func (f QueuedUsers) appendValue(b []byte) ([]byte, error)       { return appendTextList(b, f) }

func (f SSRCs) appendValue(b []byte) ([]byte, error) {
	b = append(b, byte(len(f)), 0)
	for _, ssrc := range f {
		b = binary.BigEndian.AppendUint32(b, ssrc)
	}
	return b, nil
}

func appendTextList(b []byte, entries []string) ([]byte, error) {
	b = append(b, byte(len(entries)))
	for _, entry := range entries {
		if len(entry) > math.MaxUint8 {
			return nil, ErrFieldTooLong
		}
		b = append(append(b, byte(len(entry))), entry...)
	}
	return b, nil
}

func readTextList[F interface {
	~[]string
	Field
}](value []byte) Field {
	if entries, ok := textEntries(value, 1); ok {
		return F(entries)
	}
	return nil
}

// One sender gives each entry a two-octet length.
func readQueuedUsers(value []byte) Field {
	for _, lengthSize := range []int{1, 2} {
		if entries, ok := textEntries(value, lengthSize); ok {
			return QueuedUsers(entries)
		}
	}
	return nil
}

// textEntries reads a count and that many strings, which must fill the value but for counted padding.
func textEntries(value []byte, lengthSize int) ([]string, bool) {
	if len(value) == 0 {
		return nil, false
	}
	count, rest := int(value[0]), value[1:]
	entries := make([]string, 0, min(count, len(rest)))
	for range count {
		if len(rest) < lengthSize || !allZero(rest[:lengthSize-1]) {
			return nil, false
		}
		end := lengthSize + int(rest[lengthSize-1])
		if end > len(rest) {
			return nil, false
		}
		entries = append(entries, text(rest[lengthSize:end]))
		rest = rest[end:]
	}
	return entries, allZero(rest)
}

// The count is followed by one spare octet at most senders, and by two in Wireshark's reading.
func readSSRCs(value []byte) Field {
	if len(value) == 0 {
		return nil
	}
	head := len(value) - 4*int(value[0])
	if head != 2 && head != 3 {
		return nil
	}
	return ssrcList(value[head:])
}

// readLengthlessSSRCs reads the form "ID, count, two spare octets, SSRCs" from the start of a field.
// With a count of 2 or 3 it begins like an empty list, so there the number of talkers decides.
func readLengthlessSSRCs(field []byte, talkers int) (list Field, size int) {
	if len(field) < 4 || field[1] == 0 || !allZero(field[2:4]) {
		return nil, 0
	}
	count := int(field[1])
	size = 4 + 4*count
	if size > len(field) || (count == 2 || count == 3) && count != talkers {
		return nil, 0
	}
	return ssrcList(field[4:size]), size
}

func ssrcList(words []byte) Field {
	if len(words) == 0 {
		return nil
	}
	return SSRCs(uint32s(words))
}

func uint32s(words []byte) []uint32 {
	list := make([]uint32, len(words)/4)
	for i := range list {
		list[i] = binary.BigEndian.Uint32(words[4*i:])
	}
	return list
}
