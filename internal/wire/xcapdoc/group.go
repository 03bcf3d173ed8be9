package xcapdoc

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"floorwatch/internal/wire/sipbody"
)

// Group is what a group document (TS 24.481 7.2) means for one user.
type Group struct {
	Name string
	// Prearranged is false for a chat group, and where the document does not say.
	Prearranged                bool
	ProtectFloor, ProtectMedia bool
	// Disabled is set for a group that takes no calls.
	Disabled bool
	// Codec is the most preferred of amr-wb, pcmu and pcma, or empty if the document names none of them.
	Codec string

	// Priority is the user's own, if HasPriority.
	Priority    uint8
	HasPriority bool
	ReceiveOnly bool
}

// ParseGroup reads the document of the group uri, for the user mcpttID.
func ParseGroup(data []byte, uri, mcpttID string) (Group, error) {
	var doc struct {
		Services []struct {
			URI     string   `xml:"uri,attr"`
			Names   []string `xml:"display-name"`
			Members []struct {
				URI         string `xml:"uri,attr"`
				Priority    string `xml:"user-priority"`
				ReceiveOnly *flag  `xml:"on-network-recvonly"`
			} `xml:"list>entry"`
			Encodings []struct {
				Name string `xml:"name,attr"`
			} `xml:"preferred-voice-encodings>encoding"`
			Invite        flag  `xml:"on-network-invite-members"`
			Media         flag  `xml:"protect-media"`
			Floor         flag  `xml:"protect-floor-control-signalling"`
			Disabled      *flag `xml:"on-network-disabled"`
			Preconfigured flag  `xml:"preconfigured-group-use-only"`
		} `xml:"list-service"`
	}
	if err := decode(data, "group", &doc); err != nil {
		return Group{}, err
	}
	// These elements say yes by being there.
	present := func(f *flag) bool { return f != nil && !f.isFalse() }
	for _, s := range doc.Services {
		if s.URI != "" && sipbody.Canonical(s.URI) != sipbody.Canonical(uri) {
			continue
		}
		g := Group{
			Name: name(s.Names), Prearranged: s.Invite.isTrue(),
			ProtectFloor: !s.Floor.isFalse(), ProtectMedia: !s.Media.isFalse(), Disabled: present(s.Disabled) || s.Preconfigured.isTrue(),
		}
		for _, encoding := range s.Encodings {
			if codec := strings.ToLower(encoding.Name); g.Codec == "" && slices.Contains([]string{"amr-wb", "pcmu", "pcma"}, codec) {
				g.Codec = codec
			}
		}
		for _, member := range s.Members {
			if sipbody.Canonical(member.URI) == sipbody.Canonical(mcpttID) {
				priority, err := strconv.ParseUint(strings.TrimSpace(member.Priority), 10, 8)
				g.Priority, g.HasPriority, g.ReceiveOnly = uint8(priority), err == nil, present(member.ReceiveOnly)
			}
		}
		return g, nil
	}
	return Group{}, errors.New("it does not describe this group")
}
