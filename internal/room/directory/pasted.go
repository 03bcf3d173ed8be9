package directory

import (
	"net/url"
	"regexp"
	"strings"
)

// pastings are what an ID is wrapped in when it is copied from a link, a mail, a list or a SIP trace.
var pastings = []struct {
	form *regexp.Regexp
	id   string
}{
	{regexp.MustCompile(`^[^<>]*<([^<>]*@[^<>]*)>(?:;\S*)?$`), "$1"},
	{regexp.MustCompile(`^<(.*)>$`), "$1"},
	{regexp.MustCompile(`^\[[^\]]*\]\((\S+@\S+)\)$`), "$1"},
	{regexp.MustCompile("^[\"'`“”‘’„«(\\[] ?(\\S+@\\S+?) ?[\"'`“”‘’»)]$"), "$1"},
	{regexp.MustCompile(`^(\S+@\S+?) ?[,;.]$`), "$1"},
	{regexp.MustCompile(`(?i)^(?:mailto|sip):(?://| )?(sips?:.*@.*)$`), "$1"},
	{regexp.MustCompile(`(?i)^(?:mailto:(?://| )?|sip ?:(?://| )|sip :)(.*@.*)$`), "sip:$1"},
	// These say how to reach a user, and are no part of who it is. Others, such as user=phone, are.
	{regexp.MustCompile(`(?i)^(\S+@\S+?);(?:transport|tag|expires|lr|ob)(?:=[^;]*)?(;.*)?$`), "$1$2"},
	{regexp.MustCompile(`^(\S+@[^@?]+)\?.*$`), "$1"},
}

// unwrap returns the ID in what was pasted.
func unwrap(id string) string {
	// Anything longer is refused, and a plain ID needs none of this.
	for before := ""; id != before && len(id) <= 4*maxIDBytes && !plainID(id); {
		before = id
		if !strings.Contains(id, "@") && strings.Contains(id, "%40") {
			if unescaped, err := url.PathUnescape(id); err == nil {
				id = tidy(unescaped)
			}
		}
		for _, pasting := range pastings {
			if pasting.form.MatchString(id) {
				id = tidy(pasting.form.ReplaceAllString(id, pasting.id))
			}
		}
	}
	return id
}

func plainID(id string) bool {
	return !strings.ContainsAny(strings.TrimPrefix(id, "sip:"), " :/;,?%<>()[]\"'`“”‘’„«") && !strings.HasSuffix(id, ".")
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
