package relay

import "floorwatch/internal/floor"

// Claimed says what of a talker's identity rests on a member's word. via is the member that was granted the floor
// for someone other than itself. alias is set unless the server, or a member that is configured as a relay, vouches for it.
func (r *Relay) Claimed(talker floor.Talker) (via string, alias bool) {
	for _, member := range r.members {
		if member.local {
			continue
		}
		own := talker.UserID == member.UserID
		for _, request := range member.requests {
			if request.talker.UserID != talker.UserID {
				continue
			}
			own = own || request.alias == talker.Alias
			if request.granted && talker.UserID != member.UserID && !member.Privacy && request.talker.CouldBe(talker) {
				via = member.UserID
			}
		}
		alias = alias || own && (member.Relay == nil || !*member.Relay)
	}
	return via, alias
}
