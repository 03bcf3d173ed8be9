package fetch

import (
	"cmp"
	"html"
	"net/url"
	"slices"
	"strings"
	"sync"
)

// keptSecrets outlasts every token that is still of use.
const keptSecrets = 64

// Secrets blanks known passwords and tokens out of text. It backs up code that quotes no server in the first place.
type Secrets struct {
	mu    sync.Mutex
	known []string
}

// Add makes secrets known.
func (s *Secrets) Add(secrets ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, secret := range secrets {
		if secret != "" {
			s.known = append(slices.DeleteFunc(s.known, func(known string) bool { return known == secret }), secret)
		}
	}
	s.known = s.known[max(len(s.known)-keptSecrets, 0):]
}

// Blank replaces each secret, plain or escaped, by as many asterisks.
func (s *Secrets) Blank(text string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	// One secret may be a part of another.
	for _, secret := range slices.SortedFunc(slices.Values(s.known), func(a, b string) int { return cmp.Compare(len(b), len(a)) }) {
		for _, form := range []string{secret, url.QueryEscape(secret), url.PathEscape(secret), html.EscapeString(secret)} {
			if strings.Contains(text, form) {
				text = strings.ReplaceAll(text, form, strings.Repeat("*", len(form)))
			}
		}
	}
	return text
}
