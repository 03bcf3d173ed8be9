package common

import (
	"cmp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/a-h/templ"

	"floorwatch/internal/floor"
)

// longestCaption is what two lines of a tile can hold.
const longestCaption = 36

// Caption is how a tile names someone.
type Caption struct {
	// Lead is the largest text, and Under the line below it.
	Lead, Under string
	// Whole has every identity in full.
	Whole string
	// Anonymous is set when Lead describes the talker rather than naming them.
	Anonymous bool
	// LeadID is what Lead stands for, and UnderID the ID with which Under ends. They go in data-id and
	// data-bearer, by which twins.js tells apart names that would look the same on one screen.
	LeadID, UnderID string
}

// CaptionOf words a talker's identities, or why there are none.
func CaptionOf(t floor.Talker) Caption {
	var c Caption
	short, whole := make([]string, 0, 3), make([]string, 0, 3)
	add := func(id, brief, full string) {
		c.LeadID, short, whole = cmp.Or(c.LeadID, id), append(short, elideMiddle(brief)), append(whole, full)
	}
	if t.Name != "" {
		name := LegibleWords(t.Name)
		add(t.Name, name, name)
	}
	for _, id := range [...]string{t.Alias, t.UserID} {
		if id != "" {
			add(id, UserPart(id), LegibleID(id))
		}
	}
	switch {
	case len(short) > 1:
		c.UnderID = cmp.Or(t.UserID, t.Alias)
	case len(short) == 0 && t.Private:
		return Caption{Lead: "Private talker", Under: "Identity withheld", Anonymous: true}
	case len(short) == 0:
		return Caption{Lead: "Unknown talker", Under: "Not named by the network", Anonymous: true}
	}
	c.Lead, c.Under, c.Whole = short[0], strings.Join(short[1:], " · "), strings.Join(whole, "\n")
	return c
}

// LeadMarks are data-id and data-bearer together, for places where speed does not matter.
func (c Caption) LeadMarks() templ.Attributes {
	return templ.Attributes{"data-id": c.LeadID, "data-bearer": c.UnderID}
}

// briefCaption leaves out the alias where the directory has a name, since a row has room for two things only.
func briefCaption(t floor.Talker) Caption {
	c := CaptionOf(t)
	if t.Name != "" && t.UserID != "" {
		c.Under = elideMiddle(UserPart(t.UserID))
	}
	return c
}

// WaitingTalker is whoever holds a place in the queue.
func WaitingTalker(w floor.Waiting) floor.Talker {
	return floor.Talker{UserID: w.UserID, Alias: w.Alias, Name: w.Name}
}

// length picks the size at which the lead fits.
func (c Caption) length() string {
	switch letters := utf8.RuneCountInString(c.Lead); {
	case letters > 20:
		return "long"
	case letters > 13:
		return "medium"
	}
	return "short"
}

// wide is true of a lead that two lines hold only in small letters, broken anywhere.
func (c Caption) wide() bool {
	width := 0.0
	for _, letter := range c.Lead {
		width++
		if !unicode.IsLower(letter) {
			width += 0.25
		}
	}
	return width > 28
}

// UserPart shortens a SIP or tel URI to its user, as people should read it.
func UserPart(uri string) string {
	user := uri
	if scheme, rest, _ := strings.Cut(uri, ":"); strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") || strings.EqualFold(scheme, "tel") {
		user = rest
	}
	user, _, _ = strings.Cut(user, "@")
	return LegibleID(cmp.Or(user, uri))
}

// elideMiddle keeps both ends of a long name, since call signs often differ only in their last digits.
func elideMiddle(text string) string {
	if utf8.RuneCountInString(text) <= longestCaption {
		return text
	}
	const tail = longestCaption / 2
	letters := []rune(text)
	return string(letters[:longestCaption-tail-1]) + "…" + string(letters[len(letters)-tail:])
}
