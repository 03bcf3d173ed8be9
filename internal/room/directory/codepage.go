package directory

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// The letters beyond ASCII that a language uses, loan words included.
var (
	westernAlphabets = []string{
		"àâæçéèêëîïôœùûüÿ", // French
		"äöüßé",            // German
		"áéíñóúü",          // Spanish
		"áàâãçéêíóôõú",     // Portuguese
		"àçèéìíïòóùúü",     // Italian and Catalan
		"åäæöøéüšž",        // Nordic
		"áæðéíóöúýþ",       // Icelandic
	}
	otherAlphabets = []struct {
		page    *charmap.Charmap
		letters string
	}{
		{charmap.Windows1250, "ąćęłńóśźż"},            // Polish
		{charmap.Windows1250, "áäčďéěíĺľňóôŕřšťúůýž"}, // Czech and Slovak
		{charmap.Windows1250, "áéíóöőúüű"},            // Hungarian
		{charmap.Windows1250, "čćđšž"},                // Croatian and Slovene
		{charmap.Windows1250, "ăâîşţ"},                // Romanian
		{charmap.Windows1254, "âçğıîöşûü"},            // Turkish
		{charmap.Windows1257, "āąčēėęģīįķļņšūųž"},     // Latvian and Lithuanian
	}
)

// doubtAboutWestern returns the offset of a byte that makes Windows-1252 unlikely, or -1.
func doubtAboutWestern(data []byte) int {
	var high []byte
	for at, b := range data {
		if b < utf8.RuneSelf {
			continue
		}
		if !fitsWesternWord(data, at) {
			return at
		}
		if unicode.IsLetter(charmap.Windows1252.DecodeByte(b)) && !slices.Contains(high, b) {
			high = append(high, b)
		}
	}
	if slices.ContainsFunc(westernAlphabets, func(letters string) bool { return spells(charmap.Windows1252, high, letters) }) {
		return -1
	}
	// A mixture of Western languages is likely enough, unless one other language explains every letter.
	for _, other := range otherAlphabets {
		if spells(other.page, high, other.letters) {
			return slices.IndexFunc(data, func(b byte) bool { return other.page.DecodeByte(b) != charmap.Windows1252.DecodeByte(b) })
		}
	}
	return -1
}

func spells(page *charmap.Charmap, data []byte, letters string) bool {
	return !slices.ContainsFunc(data, func(b byte) bool {
		return !strings.ContainsRune(letters+strings.ToUpper(letters)+"İ", page.DecodeByte(b))
	})
}

// fitsWesternWord catches what other code pages turn into: symbols and capitals inside words,
// and words of nothing but accented letters.
func fitsWesternWord(data []byte, at int) bool {
	near := func(offset int) rune {
		if at+offset < 0 || at+offset >= len(data) {
			return ' '
		}
		return charmap.Windows1252.DecodeByte(data[at+offset])
	}
	accented := func(r rune) bool { return r >= utf8.RuneSelf && unicode.IsLetter(r) }
	before, r, after := near(-1), near(0), near(1)
	switch {
	case strings.ContainsRune("’–—·°´\u00a0", r):
		return true
	case strings.ContainsRune("‘“«", r):
		return !unicode.IsLetter(before)
	case strings.ContainsRune("”»", r):
		return !unicode.IsLetter(after)
	case r == utf8.RuneError || r == 'ƒ' || r == 'ˆ':
		return false
	case unicode.IsUpper(r) && unicode.IsLower(before), accented(before) && accented(r) && accented(after):
		return false
	case unicode.IsUpper(r), unicode.IsLower(r) && r != 'ª' && r != 'º':
		return true
	}
	return !unicode.IsLetter(before) && !unicode.IsLetter(after)
}
