package xcapdoc

import (
	"slices"
	"strconv"
	"strings"
)

// Profile is what the console uses of a user profile (TS 24.484 8.3).
type Profile struct {
	Disabled bool
	// Groups are in the document's order, and may repeat.
	Groups []Entry
	// MaxAffiliations and MaxCalls are N2 and N6, or 0 where not given.
	MaxAffiliations, MaxCalls int
	// Withheld are the elements of those of a dispatcher's rights that the profile does not give.
	Withheld []string
}

// Entry is a group in a list.
type Entry struct {
	URI, Name string
}

type entry struct {
	URI   string   `xml:"uri-entry"`
	Names []string `xml:"display-name"`
}

// ParseProfile reads a user profile.
func ParseProfile(data []byte) (Profile, error) {
	var doc struct {
		Status flag    `xml:"Status"`
		Groups []entry `xml:"OnNetwork>MCPTTGroupInfo>entry"`
		// Some releases have this in place of a list's entry.
		Single    []entry `xml:"OnNetwork>MCPTTGroupInfo>MCPTT-Group-ID"`
		N2        string  `xml:"OnNetwork>MaxAffiliationsN2"`
		N6        string  `xml:"Common>MCPTT-group-call>MaxSimultaneousCallsN6"`
		Emergency []flag  `xml:"ruleset>rule>actions>allow-emergency-group-call"`
		Cancel    []flag  `xml:"ruleset>rule>actions>allow-cancel-group-emergency"`
	}
	if err := decode(data, "mcptt-user-profile", &doc); err != nil {
		return Profile{}, err
	}
	p := Profile{Disabled: doc.Status.isFalse()}
	p.MaxAffiliations, _ = strconv.Atoi(strings.TrimSpace(doc.N2))
	p.MaxCalls, _ = strconv.Atoi(strings.TrimSpace(doc.N6))
	for _, e := range slices.Concat(doc.Groups, doc.Single) {
		if uri := strings.TrimSpace(e.URI); uri != "" {
			p.Groups = append(p.Groups, Entry{URI: uri, Name: name(e.Names)})
		}
	}
	if !slices.ContainsFunc(doc.Emergency, flag.isTrue) {
		p.Withheld = append(p.Withheld, "allow-emergency-group-call")
	}
	if !slices.ContainsFunc(doc.Cancel, flag.isTrue) {
		p.Withheld = append(p.Withheld, "allow-cancel-group-emergency")
	}
	return p, nil
}
