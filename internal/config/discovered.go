package config

import (
	"crypto/sha256"
	"encoding/base32"
	"regexp"
	"strings"
)

const maxGroupID = 64

var (
	// The first dot of such a URI's id stands for its @, and it has no underscore after that.
	ordinaryURI = regexp.MustCompile(`^sip:([a-z0-9_][a-z0-9_-]*)@([a-z0-9]([a-z0-9.-]*[a-z0-9])?)$`)
	notInID     = regexp.MustCompile(`[^a-z0-9]+`)
)

// GroupID makes a group's id from its URI alone. Different URIs get different ids, also where case is ignored:
// only an ordinary URI's has a dot, and any other's ends with 80 bits of a hash.
func GroupID(uri string) string {
	if parts := ordinaryURI.FindStringSubmatch(uri); parts != nil && len(parts[1])+1+len(parts[2]) <= maxGroupID {
		return parts[1] + "." + parts[2]
	}
	sum := sha256.Sum256([]byte(uri))
	hash := strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10]))
	hint := strings.Trim(notInID.ReplaceAllString(strings.TrimPrefix(strings.ToLower(uri), "sip:"), "-"), "-")
	return hint[:min(len(hint), maxGroupID-1-len(hash))] + "_" + hash
}

// IsURI reports whether text from the network will do as a user's or group's ID.
func IsURI(text string) bool {
	_, err := anyURI(text)
	return err == nil
}

// DiscoveredGroup returns a group of the user profile as it stands before its document is read.
func (n *Network) DiscoveredGroup(uri string) (Group, error) {
	if _, err := anyURI(uri); err != nil {
		return Group{}, err
	}
	g := DefaultGroup(GroupID(uri))
	g.URI, g.Join, g.Protection = uri, JoinChat, n.protection()
	g.Unstated = Unstated{Name: true, Join: true, Codec: true, NormalPriority: true, PreemptPriority: true}
	return g, nil
}

// protection is a group's until a document tells. With no group server, it is all that there can be keys for.
func (n *Network) protection() Protection {
	if n.GMS != "" {
		return Protection{Unknown: true}
	}
	return Protection{Floor: n.KMS != "", Media: n.KMS != "" && n.GMSURI != ""}
}

// readProtection also notes what the file leaves to the network.
func (g *Group) readProtection(t *table, n *Network) {
	protection := n.protection()
	t.readBool("protect_floor", &protection.Floor)
	t.readBool("protect_media", &protection.Media)
	switch {
	case !g.Join.BySIP() || !n.Configured():
		t.ignore("only groups that are joined by SIP on a [network] use it", "protect_floor", "protect_media")
		return
	case protection.Unknown:
		t.ignore("the group's document decides", "protect_floor", "protect_media")
		protection = n.protection()
	}
	g.Protection = protection
	g.Unstated = Unstated{
		Name: !t.has("name"), Join: !t.has("join"), Codec: !t.has("codec") && !t.has("payload_type"),
		NormalPriority: !t.has("normal_priority"), PreemptPriority: !t.has("preempt_priority"),
	}
}
