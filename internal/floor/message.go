package floor

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"floorwatch/internal/wire/mcpt"
)

// newcomer returns the talker whom an on-network Floor Taken is about.
func newcomer(m mcpt.Message) Talker {
	talker := identified(string(mcpt.Value[mcpt.GrantedParty](m)), string(mcpt.Value[mcpt.FunctionalAlias](m)))
	talker.SSRC = audioSSRC(m)
	talker.Location = point(mcpt.Value[mcpt.Location](m))
	return talker
}

// listed returns everyone in a Floor Taken's multi-talker lists, which may be of unequal length.
func listed(m mcpt.Message) []Talker {
	users := mcpt.Value[mcpt.GrantedUsers](m)
	aliases, ssrcs, places := mcpt.Value[mcpt.FunctionalAliases](m), mcpt.Value[mcpt.SSRCs](m), mcpt.Value[mcpt.Locations](m)
	latest := newcomer(m)
	talkers := make([]Talker, len(users))
	for i, user := range users {
		talker := identified(user, entry(aliases, i))
		talker.Location = point(entry(places, i))
		if i < len(ssrcs) {
			talker.SSRC = &ssrcs[i]
		}
		if talker.UserID != "" && talker.UserID == latest.UserID {
			talker.fillFrom(latest)
		}
		talkers[i] = talker
	}
	return talkers
}

// sender returns the user that a Floor Request, or an off-network message, names in User ID.
func sender(m mcpt.Message) Talker {
	talker := identified(string(mcpt.Value[mcpt.UserID](m)), string(mcpt.Value[mcpt.FunctionalAlias](m)))
	talker.Location = point(mcpt.Value[mcpt.Location](m))
	return talker
}

func entry[T any](list []T, i int) (found T) {
	if i < len(list) {
		return list[i]
	}
	return found
}

func identified(userID, alias string) Talker {
	switch strings.TrimPrefix(strings.ToLower(userID), "sip:") {
	case "", "anonymous@invalid.invalid", "anonymous@anonymous.invalid":
		return Talker{Private: true, Alias: printable(alias)}
	}
	return Talker{UserID: printable(userID), Alias: printable(alias)}
}

func audioSSRC(m mcpt.Message) *uint32 {
	if ssrc, ok := mcpt.Get[mcpt.AudioSSRC](m); ok {
		return new(uint32(ssrc))
	}
	return nil
}

func point(location mcpt.Location) *Location {
	if lat, lon, ok := location.Degrees(); ok {
		return &Location{Lat: lat, Lon: lon}
	}
	return nil
}

// printable writes NUL and octets that are not UTF-8 as \xNN, so that different identities stay different.
func printable(text string) string {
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

// announced is false for speech that no floor message has put a name, or a wish for privacy, to.
func (t Talker) announced() bool { return t.UserID != "" || t.Private }

// couldBe reports whether nothing tells two announcements apart.
// An alias is never lent to a private talker on no better grounds than that.
func (t Talker) couldBe(other Talker) bool {
	bothStreams := t.SSRC != nil && other.SSRC != nil
	if t.UserID != other.UserID || t.Private != other.Private || bothStreams && *t.SSRC != *other.SSRC {
		return false
	}
	return t.Alias == other.Alias || (t.Alias == "" || other.Alias == "") && (bothStreams || !t.Private)
}

func (t *Talker) fillFrom(other Talker) {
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

func isSSRC(known *uint32, ssrc uint32) bool { return known != nil && *known == ssrc }
