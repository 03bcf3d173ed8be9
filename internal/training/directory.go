package training

import (
	"strings"
	"unicode"
)

// Name is a line of the network's directory.
type Name struct {
	ID, Name string
	IsAlias  bool
}

// Directory names the network's roles as a control room would: "driver-1a24" is Driver 1A24.
func Directory() (names []Name) {
	for _, g := range scenario {
		for _, c := range g.everyone() {
			if c.role != "" {
				names = append(names, Name{ID: uri(c.role), Name: properName(c.role), IsAlias: true})
			}
			// An alias that comes through the console's relay lends no name.
			if c.role != "" && c.behindConsole {
				names = append(names, Name{ID: uri(c.user), Name: properName(c.role)})
			}
		}
	}
	return names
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
