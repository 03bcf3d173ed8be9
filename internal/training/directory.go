package training

import (
	"strings"
	"unicode"

	"floorwatch/internal/room/directory"
)

// Directory names the network's roles as a control room would: "driver-1a24" is Driver 1A24.
func Directory() directory.Table {
	table := directory.Table{Columns: []string{"kind"}}
	for _, g := range scenario {
		for _, c := range g.everyone() {
			if c.role != "" {
				table.Entries = append(table.Entries, directory.Entry{ID: uri(c.role), Name: properName(c.role), Details: map[string]string{"kind": "alias"}})
			}
			// An alias that comes through the console's relay lends no name.
			if c.role != "" && c.behindConsole {
				table.Entries = append(table.Entries, directory.Entry{ID: uri(c.user), Name: properName(c.role)})
			}
		}
	}
	return table
}

func properName(role string) string {
	words := strings.Split(role, "-")
	for i, word := range words {
		if unicode.IsDigit(rune(word[0])) {
			words[i] = strings.ToUpper(word)
		} else {
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, " ")
}
