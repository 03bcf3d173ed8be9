package siplink

import (
	"slices"
	"strings"
)

// RFC 3261 7.3.3, and the RFCs that define the other headers.
var compactNames = map[string]string{
	"a": "accept-contact", "b": "referred-by", "c": "content-type", "e": "content-encoding", "f": "from", "i": "call-id",
	"k": "supported", "l": "content-length", "m": "contact", "o": "event", "r": "refer-to", "s": "subject", "t": "to",
	"u": "allow-events", "v": "via", "x": "session-expires",
}

var (
	// listHeaders have their values put on a line each.
	listHeaders = []string{"via", "contact", "route", "record-route", "service-route"}
	// paramHeaders hold one value with parameters.
	paramHeaders = []string{"from", "to", "event", "subscription-state", "session-expires", "min-se"}
)

func headerName(line string) string {
	name, _, _ := strings.Cut(line, ":")
	name = strings.ToLower(strings.TrimSpace(name))
	if full, ok := compactNames[name]; ok {
		return full
	}
	return name
}

// plain rewrites a message's head in the one spelling that sipgo reads correctly, of the many that
// RFC 3261 7.3.1 and 25.1 allow.
func plain(lines []string) []string {
	start := lines[0]
	if words := strings.Fields(start); len(words) == 2 {
		start = words[0] + " " + words[1] + " " // A response need have no reason phrase.
	}
	head := []string{start}
	for _, line := range lines[1:] {
		written, value, isHeader := strings.Cut(line, ":")
		name := headerName(line)
		if written = strings.TrimSpace(written); len(written) == 1 {
			written = name
		}
		switch value = strings.TrimSpace(value); {
		case !isHeader:
			head = append(head, line)
		case value == "":
		case name == "cseq":
			head = append(head, written+": "+strings.Join(strings.Fields(value), " "))
		case slices.Contains(listHeaders, name):
			for _, item := range split(value, ',') {
				head = append(head, written+": "+plainValue(name, item))
			}
		case slices.Contains(paramHeaders, name):
			head = append(head, written+": "+plainValue(name, value))
		default:
			head = append(head, written+": "+value)
		}
	}
	return head
}

var viaSpacing = strings.NewReplacer(" / ", "/", " /", "/", "/ ", "/", " : ", ":", " :", ":", ": ", ":")

func plainValue(header, value string) string {
	parts := split(value, ';')
	for i, part := range parts {
		switch name, content, hasContent := strings.Cut(part, "="); {
		case i == 0 && header == "via":
			parts[i] = viaSpacing.Replace(strings.Join(strings.Fields(part), " "))
		case i == 0:
		case hasContent:
			parts[i] = strings.ToLower(strings.TrimSpace(name)) + "=" + strings.TrimSpace(content)
		default:
			parts[i] = strings.ToLower(name)
		}
	}
	return strings.Join(parts, ";")
}

// split cuts at each separator outside quotes and angle brackets, trims the pieces and drops the empty ones.
func split(value string, separator byte) (pieces []string) {
	start, quoted, bracketed := 0, false, false
	cut := func(end int) {
		if piece := strings.TrimSpace(value[start:end]); piece != "" {
			pieces = append(pieces, piece)
		}
		start = end + 1
	}
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == '<' || c == '>':
			bracketed = c == '<'
		case c == separator && !bracketed:
			cut(i)
		}
	}
	cut(len(value))
	return pieces
}
