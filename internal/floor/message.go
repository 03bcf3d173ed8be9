package floor

import (
	"cmp"
	"slices"
	"strings"

	"floorwatch/internal/wire/mcpt"
)

// Newcomer returns the talker whom an on-network Floor Taken is about.
func Newcomer(m mcpt.Message) Talker {
	talker := Identified(string(mcpt.Value[mcpt.GrantedParty](m)), string(mcpt.Value[mcpt.FunctionalAlias](m)))
	talker.SSRC = AudioSSRC(m)
	talker.Location = point(mcpt.Value[mcpt.Location](m))
	return talker
}

// Listed returns everyone in a Floor Taken's multi-talker lists, which may be of unequal length.
func Listed(m mcpt.Message) []Talker {
	users := mcpt.Value[mcpt.GrantedUsers](m)
	aliases, ssrcs, places := mcpt.Value[mcpt.FunctionalAliases](m), mcpt.Value[mcpt.SSRCs](m), mcpt.Value[mcpt.Locations](m)
	latest := Newcomer(m)
	talkers := make([]Talker, len(users))
	for i, user := range users {
		talker := Identified(user, entry(aliases, i))
		talker.Location = point(entry(places, i))
		if i < len(ssrcs) {
			talker.SSRC = &ssrcs[i]
		}
		if talker.UserID != "" && talker.UserID == latest.UserID {
			talker.FillFrom(latest)
		}
		talkers[i] = talker
	}
	return talkers
}

// Sender returns the user that a Floor Request, or an off-network message, names in User ID.
func Sender(m mcpt.Message) Talker {
	talker := Identified(string(mcpt.Value[mcpt.UserID](m)), string(mcpt.Value[mcpt.FunctionalAlias](m)))
	talker.Location = point(mcpt.Value[mcpt.Location](m))
	return talker
}

func entry[T any](list []T, i int) (found T) {
	if i < len(list) {
		return list[i]
	}
	return found
}

// Identified returns the talker whom a message gives this ID and alias: a private one if the ID is withheld.
func Identified(userID, alias string) Talker {
	switch strings.TrimPrefix(strings.ToLower(userID), "sip:") {
	case "", "anonymous@invalid.invalid", "anonymous@anonymous.invalid":
		return Talker{Private: true, Alias: Printable(alias)}
	}
	return Talker{UserID: Printable(userID), Alias: Printable(alias)}
}

// AudioSSRC returns the stream that a message names, or nil.
func AudioSSRC(m mcpt.Message) *uint32 {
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

// Grantee returns the user to whom an off-network Floor Granted gives the floor, and that user's stream.
// The queue's entries use the same fields, but follow Queue Size. An originator that grants itself
// may give no SSRC, and one sender names a grantee from the queue in Queued User ID.
func Grantee(m mcpt.Message) (Talker, uint32) {
	talker := Sender(m)
	if end := slices.IndexFunc(m.Fields, func(f mcpt.Field) bool { return f.ID() == mcpt.IDQueueSize }); end >= 0 {
		m.Fields = m.Fields[:end]
	}
	if talker.Private {
		talker = Identified(string(mcpt.Value[mcpt.QueuedUserID](m)), talker.Alias)
	}
	return talker, cmp.Or(uint32(mcpt.Value[mcpt.AudioSSRC](m)), m.SSRC)
}

// CauseWords says why a Floor Deny or Floor Revoke was sent.
func CauseWords(in mcpt.Type, cause mcpt.RejectCause) string {
	if cause.Code == 0 && cause.Phrase == "" {
		return "No reason was given"
	}
	return Printable(cause.Words(in))
}
