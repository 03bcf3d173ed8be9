package servers

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"html"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"floorwatch/internal/wire/mikey"
)

const groupKeysPath = "org.3gpp.MCPTT-GKTP/global/byGroupID/"

// groupKey is never changed, only replaced.
type groupKey struct {
	mikey.Key
	// message is sealed when it is first asked for, and stays the same from then on.
	message func() ([]byte, error)
}

func (s *Servers) newGroupKey(key mikey.Key) *groupKey {
	return &groupKey{key, sync.OnceValues(func() ([]byte, error) {
		now := time.Now()
		return s.Identity(GMSURI, now).Seal(key, s.options.MCPTTID, now)
	})}
}

// issue makes each key active later than the one before, since messages give times in whole seconds.
func (s *Servers) issue(g *group, activation time.Time) mikey.Key {
	key := mikey.NewKey(mikey.GMK)
	key.Activation, key.Groups = activation.Truncate(time.Second), []string{g.URI}
	if len(g.keys) > 0 && !key.Activation.After(g.keys[len(g.keys)-1].Activation) {
		key.Activation = g.keys[len(g.keys)-1].Activation.Add(time.Second)
	}
	s.giveOut(hex.EncodeToString(key.Secret))
	g.keys = append(g.keys, s.newGroupKey(key))
	return key
}

// RotateGMK gives a group a new key, active from now, beside those that it has.
func (s *Servers) RotateGMK(uri string) (key mikey.Key) {
	s.change(func() { key = s.issue(cmp.Or(s.group(uri), &group{}), time.Now()) })
	return key
}

// RevokeGMK sends one of a group's keys again, marked as revoked.
func (s *Servers) RevokeGMK(uri string, id uint32) {
	s.change(func() {
		keys := cmp.Or(s.group(uri), &group{}).keys
		if i := slices.IndexFunc(keys, func(k *groupKey) bool { return k.ID == id }); i >= 0 {
			revoked := keys[i].Key
			revoked.Revoked = true
			keys[i] = s.newGroupKey(revoked)
		}
	})
}

// GMKs returns a group's keys that are not revoked, oldest first.
func (s *Servers) GMKs(uri string) (live []mikey.Key) {
	for _, key := range s.groupKeys(uri) {
		if !key.Revoked {
			live = append(live, key.Key)
		}
	}
	return live
}

func (s *Servers) groupKeys(uri string) []*groupKey {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(cmp.Or(s.group(uri), &group{}).keys)
}

// selected reads an entry of a subscription: it names a document's path, or else a group for its keys.
func selected(entry string) (path, keysOf string) {
	path, _, _ = strings.Cut(entry, "/~~/")
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	if uri, ok := strings.CutPrefix(path, groupKeysPath); ok {
		return "", uri
	}
	return path, ""
}

// Version changes whenever what a subscription's entry selects does. For a document it is the entity tag.
func (s *Servers) Version(entry string) string {
	path, keysOf := selected(entry)
	if keysOf != "" {
		return fmt.Sprint(len(s.groupKeys(keysOf)), s.GMKs(keysOf))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return cmp.Or(s.configuration(path), s.groupDocument(path)).tag()
}

// Diff is the xcap-diff document that reports these entries (RFC 5874, TS 24.481 7.7). Sealing keys makes it slow.
func (s *Servers) Diff(entries []string) (string, error) {
	var text strings.Builder
	root := s.CMS.URL
	for _, entry := range entries {
		path, keysOf := selected(entry)
		if keysOf != "" || strings.HasPrefix(path, groupsPath) {
			root = s.GMS.URL
		}
		if keysOf != "" {
			element, err := s.keysElement(entry, keysOf)
			if err != nil {
				return "", err
			}
			text.WriteString(element)
		} else if tag := s.Version(entry); tag != "" {
			fmt.Fprintf(&text, `<document sel="%s" new-etag="%s"/>`, html.EscapeString(entry), tag)
		} else {
			fmt.Fprintf(&text, `<document sel="%s" previous-etag="gone"/>`, html.EscapeString(entry))
		}
	}
	return `<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" xcap-root="` + root + `/">` + text.String() + "</xcap-diff>", nil
}

func (s *Servers) keysElement(entry, uri string) (string, error) {
	var payloads strings.Builder
	for _, key := range s.groupKeys(uri) {
		message, err := key.message()
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&payloads, `<k:GKTP id="%d" activationtime="%s">%x</k:GKTP>`, key.ID, key.Activation.UTC().Format(time.RFC3339), message)
	}
	if payloads.Len() == 0 {
		return `<element sel="` + html.EscapeString(entry) + `" exists="false"/>`, nil
	}
	return `<element sel="` + html.EscapeString(entry) + `"><k:GKTPs xmlns:k="urn:3gpp:ns:mcpttGKTP:1.0"><k:GMK-GKTPs>` + payloads.String() +
		"</k:GMK-GKTPs></k:GKTPs></element>", nil
}
