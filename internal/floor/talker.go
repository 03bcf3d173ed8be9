package floor

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Talker is someone who has the floor. Unknown text is empty. Text is valid UTF-8, but untrusted.
type Talker struct {
	// UserID is empty for a talker who is private or not yet known.
	UserID string
	Alias  string
	// Name is the directory's name for the talker when the burst was named.
	Name string
	// Private is set when the network announced the talker and withheld the identity.
	Private  bool
	SSRC     *uint32
	Location *Location
	// Via is the member of the console's relay on whose word alone the talker is someone other than that member.
	Via string
}

// ClaimedAlias goes before an alias that nobody vouches for when its name is asked, since it could be another
// user's ID. No Printable text begins so.
const ClaimedAlias = "\x00"

// Location is a point in degrees.
type Location struct {
	Lat, Lon float64
}

// Printable writes NUL and octets that are not UTF-8 as \xNN, so that different identities stay different.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.Contains(text, "\x00") {
		return text
	}
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == 0 || r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&out, `\x%02x`, text[0])
		} else {
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

// Announced is false for speech that no floor message has put a name, or a wish for privacy, to.
func (t Talker) Announced() bool { return t.UserID != "" || t.Private }

// CouldBe reports whether nothing tells two announcements apart.
// An alias is never lent to a private talker on no better grounds than that.
func (t Talker) CouldBe(other Talker) bool {
	bothStreams := t.SSRC != nil && other.SSRC != nil
	if t.UserID != other.UserID || t.Private != other.Private || bothStreams && *t.SSRC != *other.SSRC {
		return false
	}
	return t.Alias == other.Alias || (t.Alias == "" || other.Alias == "") && (bothStreams || !t.Private)
}

// FillFrom takes what is missing from another announcement of the same talker.
func (t *Talker) FillFrom(other Talker) {
	if t.Alias == "" {
		t.Alias = other.Alias
	}
	if t.SSRC == nil {
		t.SSRC = other.SSRC
	}
	if t.Location == nil {
		t.Location = other.Location
	}
}

// IsSSRC reports whether a stream is known, and is this one.
func IsSSRC(known *uint32, ssrc uint32) bool { return known != nil && *known == ssrc }
