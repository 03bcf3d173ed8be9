package sipbody

import (
	"net/url"
	"strings"
)

// SameGroup reports whether the server's ID for a group is another spelling of the configured one: in
// brackets, in another case or scheme, with parameters, or with no domain at all, as in tel:g001.
func SameGroup(configured, given string) bool {
	ours, theirs := spellingOf(configured), spellingOf(given)
	return ours.name != "" && ours.name == theirs.name && (ours.domain == theirs.domain || ours.domain == "" || theirs.domain == "")
}

// Namesakes reports whether two IDs differ in their domain at most. They may well be two groups.
func Namesakes(a, b string) bool { return spellingOf(a).name == spellingOf(b).name }

type spelling struct {
	name, domain string
}

func spellingOf(id string) spelling {
	id = strings.ToLower(strings.Trim(id, "<> \t\r\n"))
	for _, scheme := range []string{"sip:", "sips:", "tel:"} {
		id = strings.TrimPrefix(id, scheme)
	}
	name, domain, _ := strings.Cut(id, "@")
	name, _, _ = strings.Cut(name, ";")
	if end := strings.IndexAny(domain, ";?"); end >= 0 {
		domain = domain[:end]
	}
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	if strings.HasPrefix(name, "+") {
		// RFC 3966 5.1.1: these only help the eye.
		name = strings.NewReplacer("-", "", ".", "", "(", "", ")", "").Replace(name)
	}
	return spelling{name, strings.TrimSuffix(strings.TrimSuffix(domain, ":5060"), ":5061")}
}
