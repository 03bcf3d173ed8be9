package units

import (
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"floorwatch/internal/floor"
	"floorwatch/internal/room/directory"
)

// Viewer is whose eyes the units are seen with.
type Viewer struct {
	// Groups are the only ones whose traces count. With none, all do, and so does the directory.
	Groups []string
}

// sight is a viewer's groups as a set, or nil for all.
type sight map[string]bool

func (v Viewer) sight() (s sight) {
	if len(v.Groups) > 0 {
		s = sight{}
	}
	for _, group := range v.Groups {
		s[group] = true
	}
	return s
}

func (s sight) has(group string) bool { return s == nil || s[group] }

// Unit is a user, as far as one viewer may know. What is not known is zero.
type Unit struct {
	UserID, Alias, Name string
	// Groups are where it is affiliated or has been heard. Affiliated are those that the server confirms at present.
	Groups, Affiliated []string
	LastHeard          time.Time
	Position           *Position
	// Enquiry says in words what became of a recent request for its position, unless that brought one.
	Enquiry string
	// Reachable is false for one that has left the viewer's groups.
	Reachable bool
}

// Query selects units. Its zero value selects all.
type Query struct {
	// Each word of Text must be in the name, alias or ID, whatever its case and accents.
	Text, Group, UserID string
}

// Search returns the units by name, or by ID where they have none.
func (r *Registry) Search(v Viewer, q Query) []Unit {
	all := r.seenBy(v.sight(), false)
	if len(v.Groups) == 0 && q.Group == "" {
		all = r.withDirectory(all)
	}
	type match struct {
		order string
		*Unit
	}
	var matches []match
	words := strings.Fields(fold(q.Text))
	for i := range all {
		u := &all[i]
		if q.Group != "" && !slices.Contains(u.Groups, q.Group) || q.UserID != "" && directory.Key(q.UserID) != directory.Key(u.UserID) {
			continue
		}
		u.Name = r.options.Directory.Name(u.UserID, u.Alias)
		text := fold(u.Name + " " + u.Alias + " " + u.UserID)
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
			matches = append(matches, match{strings.TrimPrefix(strings.TrimSpace(text), "sip:"), u})
		}
	}
	slices.SortFunc(matches, func(a, b match) int {
		if order := strings.Compare(a.order, b.order); order != 0 {
			return order
		}
		return strings.Compare(a.UserID, b.UserID)
	})
	found := make([]Unit, len(matches))
	for i, m := range matches {
		found[i] = *m.Unit
	}
	return found
}

// Placed returns the units that have a position, in no order.
func (r *Registry) Placed(v Viewer) []Unit {
	placed := r.seenBy(v.sight(), true)
	for i, u := range placed {
		placed[i].Name = r.options.Directory.Name(u.UserID, u.Alias)
	}
	return placed
}

// Reaches reports whether the viewer may act on a user: anyone, or with limits one who is in its groups.
func (r *Registry) Reaches(v Viewer, userID string) bool {
	if len(v.Groups) == 0 {
		return true
	}
	r.lock()
	defer r.mu.Unlock()
	u := r.records[directory.Key(userID)]
	return u != nil && r.view(u, v.sight(), r.options.Now()).Reachable
}

// Unlisted gives, for each of the viewer's groups whose affiliates are not known, the reason in words.
func (r *Registry) Unlisted(v Viewer) map[string]string {
	r.lock()
	defer r.mu.Unlock()
	reasons, s := map[string]string{}, v.sight()
	for id, list := range r.groups {
		if list.unknown != "" && s.has(id) {
			reasons[id] = list.unknown
		}
	}
	return reasons
}

func (r *Registry) seenBy(s sight, placedOnly bool) (all []Unit) {
	r.lock()
	defer r.mu.Unlock()
	now := r.options.Now()
	if !placedOnly {
		all = make([]Unit, 0, len(r.records))
	}
	for key, u := range r.records {
		seen := r.view(u, s, now)
		if seen.UserID == "" || placedOnly && seen.Position == nil {
			continue
		}
		if seen.Reachable {
			seen.Enquiry = r.enquiries[key].words(now)
		}
		all = append(all, seen)
	}
	return all
}

// view gives the zero Unit for one that the viewer may not know of.
func (r *Registry) view(u *record, s sight, now time.Time) (seen Unit) {
	known, named := s == nil, time.Time{}
	for _, t := range u.Traces {
		if !s.has(t.Group) {
			continue
		}
		known, seen.LastHeard, seen.Position = true, floor.Latest(seen.LastHeard, t.Heard), newer(seen.Position, t.Position)
		if t.Named.After(named) {
			seen.Alias, named = t.Alias, t.Named
		}
		if list := r.groups[t.Group]; list != nil && !t.Left {
			seen.Groups = append(seen.Groups, t.Group)
			if t.Listed && list.unknown == "" {
				seen.Affiliated = append(seen.Affiliated, t.Group)
			}
		}
	}
	if !known {
		return Unit{}
	}
	slices.Sort(seen.Groups)
	slices.Sort(seen.Affiliated)
	// A report belongs to no group, and is for whoever could have asked for it.
	if seen.UserID, seen.Reachable = u.UserID, s == nil || len(seen.Groups) > 0; seen.Reachable {
		seen.Position = newer(seen.Position, u.Report)
	}
	if r.expired(seen.Position, now) {
		seen.Position = nil
	}
	return seen
}

// withDirectory adds the entries that are neither the ID nor the alias of a unit from the network.
func (r *Registry) withDirectory(all []Unit) []Unit {
	known := make(map[string]bool, len(all))
	for _, u := range all {
		known[directory.Key(u.UserID)], known[directory.Key(u.Alias)] = true, true
	}
	r.lock()
	defer r.mu.Unlock()
	now := r.options.Now()
	for _, id := range r.options.Directory.IDs() {
		if key := directory.Key(id); !known[key] {
			if strings.Contains(id, "@") && !strings.Contains(id, ":") {
				id = "sip:" + id
			}
			all = append(all, Unit{UserID: id, Reachable: true, Enquiry: r.enquiries[key].words(now)})
		}
	}
	return all
}

func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(text)
	}
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text))
}

// Talker is the unit as a tile would name it.
func (u Unit) Talker() floor.Talker {
	return floor.Talker{UserID: u.UserID, Alias: u.Alias, Name: u.Name}
}
