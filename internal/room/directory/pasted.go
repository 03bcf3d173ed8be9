package directory

import (
	"net/url"
	"slices"
	"strings"
)

// mostWrappings is more than pasting ever brings.
const mostWrappings = 6

// unwrap returns the ID in what was copied from a link, a mail, a list or a SIP trace.
func unwrap(pasted string) string {
	id := pasted
	for range mostWrappings {
		inner := strings.TrimSpace(peel(id))
		if inner == id {
			return id
		}
		id = inner
	}
	return pasted
}

// peel takes off one wrapping.
func peel(id string) string {
	if open, end := strings.LastIndexByte(id, '<'), strings.LastIndexByte(id, '>'); open >= 0 && end > open {
		before, inner, after := id[:open], id[open+1:end], id[end+1:]
		// What stands around it is a display name and parameters, or a link's text.
		if before+after == "" || strings.Contains(inner, "@") && !strings.Contains(before, "<") && !strings.Contains(after, "@") {
			return inner
		}
	}
	if !strings.Contains(id, "@") {
		if unescaped, err := url.PathUnescape(id); err == nil && strings.Contains(unescaped, "@") {
			return tidy(unescaped)
		}
		return id
	}
	if _, link, found := strings.Cut(id, "]("); found && id[0] == '[' && strings.HasSuffix(link, ")") {
		return strings.TrimSuffix(link, ")")
	}
	if bare := strings.TrimLeft(id, "\"'`“”‘’„«(["); bare != id {
		if inner := strings.TrimRight(bare, "\"'`“”‘’»)],;."); inner != bare {
			return inner
		}
	}
	return withoutRoute(withSIPScheme(strings.TrimRight(id, ",;. ")))
}

func withSIPScheme(id string) string {
	scheme, rest, _ := strings.Cut(id, ":")
	if name := strings.TrimSpace(scheme); !strings.EqualFold(name, "sip") && !strings.EqualFold(name, "mailto") {
		return id
	}
	rest = strings.TrimLeft(rest, "/ ")
	if second, _, found := strings.Cut(rest, ":"); found && (strings.EqualFold(second, "sip") || strings.EqualFold(second, "sips")) {
		return rest
	}
	if strings.EqualFold(scheme, "sip") {
		return scheme + ":" + rest
	}
	return "sip:" + rest
}

// withoutRoute drops what says how to reach a user. Other parameters, such as user=phone, are part of who it is.
func withoutRoute(id string) string {
	user, rest, _ := strings.Cut(id, "@")
	if !strings.ContainsAny(rest, ";?") {
		return id
	}
	rest, _, _ = strings.Cut(rest, "?")
	parts := strings.SplitN(rest, ";", mostWrappings)
	kept := slices.DeleteFunc(parts[1:], func(parameter string) bool {
		name, _, _ := strings.Cut(strings.ToLower(parameter), "=")
		return slices.Contains([]string{"transport", "tag", "expires", "lr", "ob"}, name)
	})
	return user + "@" + strings.Join(parts[:1+len(kept)], ";")
}

// severalIDs reports whether a cell holds a list.
func severalIDs(id string) bool {
	return strings.Count(id, "@") > 1 && strings.ContainsAny(id, " ,;")
}

// formulaError reports whether a cell is what a spreadsheet shows for a formula that failed.
func formulaError(cell string) bool {
	switch cell {
	case "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NULL!", "#NUM!", "#SPILL!":
		return true
	}
	return false
}
