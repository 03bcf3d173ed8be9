// Package xcapdoc reads the user profile, the service configuration (TS 24.484) and group documents (TS 24.481).
// It matches elements by local name, and does no I/O. Protection is on unless a document plainly switches it off.
package xcapdoc

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"

	"floorwatch/internal/wire/plainxml"
)

const (
	// MaxSize allows for a group of some 20,000 members.
	MaxSize = 8 << 20
	maxName = 200
)

// The media types, and the one path that is the same for every user.
const (
	TypeProfile       = "application/vnd.3gpp.mcptt-user-profile+xml"
	TypeServiceConfig = "application/vnd.3gpp.mcptt-service-config+xml"
	TypeGroup         = "application/vnd.oma.poc.groups+xml"

	ServiceConfigPath = "org.3gpp.mcptt.service-config/global/service-config.xml"
)

// ProfilePath is where a user's profile stands under the XCAP root.
func ProfilePath(mcpttID string, index int) string {
	return fmt.Sprintf("org.3gpp.mcptt.user-profile/users/%s/mcptt-user-profile-%d.xml", url.PathEscape(mcpttID), index)
}

// GroupPath is where a group's document stands under the XCAP root.
func GroupPath(uri string) string {
	return "org.openmobilealliance.groups/global/byGroupID/" + url.PathEscape(uri)
}

func decode(data []byte, root string, into any) error {
	found, err := plainxml.Decode(data, MaxSize, into)
	if err == nil && !strings.EqualFold(found, root) {
		return fmt.Errorf("its root element is not %s", root)
	}
	return err
}

// flag is an xs:boolean, which may be absent or nonsense.
type flag string

func (f flag) isTrue() bool {
	text := strings.TrimSpace(string(f))
	return text == "1" || strings.EqualFold(text, "true")
}

func (f flag) isFalse() bool {
	text := strings.TrimSpace(string(f))
	return text == "0" || strings.EqualFold(text, "false")
}

// name makes the first of an element's translations fit for a tile.
func name(translations []string) string {
	if len(translations) == 0 {
		return ""
	}
	words := strings.FieldsFunc(translations[0], func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	})
	text := strings.Join(words, " ")
	return strings.ToValidUTF8(text[:min(len(text), maxName)], "")
}
