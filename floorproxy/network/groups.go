package network

import (
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"floorwatch/internal/config"
	"floorwatch/internal/wholefile"
	"floorwatch/internal/wire/sipbody"
	"floorwatch/internal/wire/xcapdoc"
)

const memoryFile = "groups.json"

// Groups returns the listed groups and then the profile's, as the network describes them. The slice is shared.
func (s *Session) Groups() []config.Group {
	return locked(s, func() []config.Group { return s.told.groups })
}

// SetListed replaces the groups of the configuration file.
func (s *Session) SetListed(groups []config.Group) { s.update(func() { s.listed = groups }) }

// wanted returns the groups before their documents have had a say, and how many of the profile's cannot be joined.
func (s *Session) wanted() (groups []config.Group, unusable int) {
	entries := s.recalled
	if s.profile.value != nil {
		entries = s.profile.value.Groups
	}
	groups = slices.Clone(s.listed)
	byURI, ids := map[string]int{}, map[string]bool{}
	for i, g := range groups {
		byURI[sipbody.Canonical(g.URI)], ids[g.ID] = i, true
	}
	for _, entry := range entries {
		i, known := byURI[sipbody.Canonical(entry.URI)]
		if !known && !s.Config.Network.ProfileGroups {
			continue
		}
		if !known {
			g, err := s.Config.Network.DiscoveredGroup(entry.URI)
			if err != nil || len(groups) >= config.MaxGroups {
				unusable++
				continue
			}
			if ids[g.ID] { // The file has given that id to another group.
				g.ID = config.GroupID("#" + g.URI)
			}
			i, groups = len(groups), append(groups, g)
			byURI[sipbody.Canonical(g.URI)] = i
		}
		if g := &groups[i]; g.Unstated.Name {
			g.Name = cmp.Or(entry.Name, g.Name)
		}
	}
	return groups, unusable
}

// arrangeGroups also has the documents of new groups fetched, and forgets those of groups that are gone.
func (s *Session) arrangeGroups() []config.Group {
	wanted, _ := s.wanted()
	if s.grouping == nil {
		return wanted
	}
	shown := map[string]bool{}
	for _, g := range s.told.groups {
		shown[g.URI] = true
	}
	var groups []config.Group
	inUse := map[string]bool{}
	for i, g := range wanted {
		if g.Join.BySIP() {
			d := s.documents[g.URI]
			if inUse[g.URI] = true; d == nil {
				d = &groupDocument{}
				if s.documents[g.URI] = d; s.token.value != nil {
					s.grouping.wake()
				}
			}
			// A newcomer to the profile waits a moment for its document, so that it is joined only once.
			if newcomer := i >= len(s.listed) && s.profile.value != nil && !shown[g.URI]; newcomer && !d.tried {
				continue
			}
			describe(&g, d.value)
		}
		groups = append(groups, g)
	}
	maps.DeleteFunc(s.documents, func(uri string, _ *groupDocument) bool { return !inUse[uri] })
	return groups
}

func describe(g *config.Group, doc *xcapdoc.Group) {
	if doc == nil {
		return
	}
	g.Protection = config.Protection{Floor: doc.ProtectFloor, Media: doc.ProtectMedia}
	if g.Unstated.Name {
		g.Name = cmp.Or(doc.Name, g.Name)
	}
	if g.Unstated.Join && doc.Prearranged {
		g.Join = config.JoinPrearranged
	}
	if g.Unstated.Codec && doc.Codec != "" {
		g.SetCodec(doc.Codec)
	}
	// The user's priority in the group is the most that a request can have.
	if doc.HasPriority && g.Unstated.PreemptPriority {
		g.PreemptPriority = doc.Priority
	}
	if doc.HasPriority && g.Unstated.NormalPriority {
		g.NormalPriority = min(g.NormalPriority, doc.Priority)
	}
}

// memory lets a console that starts during an outage show which groups it is missing. Their protection is not
// kept: it may have been switched on since.
type memory struct {
	Account string
	Groups  []xcapdoc.Entry
}

func (s *Session) account() string {
	return s.Config.Network.CMS + " " + cmp.Or(s.Config.Login.Username, s.Config.Identity.MCPTTID)
}

func (s *Session) recall() {
	if s.Folder == "" || !s.Config.Network.ProfileGroups {
		return
	}
	var m memory
	if raw, err := os.ReadFile(filepath.Join(s.Folder, memoryFile)); err == nil && json.Unmarshal(raw, &m) == nil && m.Account == s.account() {
		s.recalled = m.Groups
	}
}

func (s *Session) remember() {
	kept := locked(s, func() []xcapdoc.Entry { return s.recalled })
	for last := false; !last; {
		_, changed := s.Facts()
		last = s.ctx.Err() != nil
		if entries, known := s.discovered(); known && !slices.Equal(entries, kept) {
			kept = entries
			err := cmp.Or(os.MkdirAll(s.Folder, 0o700), wholefile.Write(filepath.Join(s.Folder, memoryFile), func(w io.Writer) error {
				return json.NewEncoder(w).Encode(memory{s.account(), entries})
			}))
			if err != nil {
				s.Log.Warn("the profile's groups will not be known after a restart during an outage", "error", err)
			}
		}
		s.sleep(never, changed)
	}
}

func (s *Session) discovered() (entries []xcapdoc.Entry, known bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range s.told.groups[len(s.listed):] {
		entries = append(entries, xcapdoc.Entry{URI: g.URI, Name: g.Name})
	}
	return entries, s.profile.value != nil && s.settled()
}
