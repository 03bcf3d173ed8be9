package common

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// mostMarks is how many accents one letter may carry. More would paint over the lines around it.
const mostMarks = 3

// lookAlikeScripts have letters that are drawn as Latin ones are. Each lists those that could spell a whole name.
var lookAlikeScripts = []struct {
	name    string
	script  *unicode.RangeTable
	asLatin string
}{
	{"Cyrillic", unicode.Cyrillic, "аеорсухіјѕһԁԛԝӏАВЕКМНОРСТУХІЈЅԚԜӀ"},
	{"Greek", unicode.Greek, "οινυρϲϳΑΒΕΖΗΙΚΜΝΟΡΤΥΧϹ"},
	{"Armenian", unicode.Armenian, "օոսհզցՕՍՏԼ"},
	{"Cherokee", unicode.Cherokee, "ᎪᏴᏟᎠᎬᏀᎻᎫᏦᏞᎷᏢᎡᏚᎢᏙᎳᏃ"},
	{"Coptic", unicode.Coptic, "ⲟⲣⲥⲞⲢⲤⲎⲒⲔⲘⲚⲦⲬ"},
	{"Lisu", unicode.Lisu, "ꓮꓐꓚꓓꓰꓝꓖꓧꓲꓙꓗꓡꓟꓠꓳꓑꓣꓢꓔꓴꓦꓪꓫꓬꓜ"},
}

// asASCII are Latin letters and signs that pass for plain ones, though Unicode does not call them equivalent.
const asASCII = "ɑɡɩɪǀᴄᴏᴜᴠᴡᴢꜱ−․⁄∕"

// LegibleID is a whole ID as people should read it: its escapes decoded, and nothing in it disguised.
// Where it only looks Latin, its script is named.
func LegibleID(id string) string {
	id = unescaped(id)
	if isPlain(id) && !strings.Contains(id, " ") {
		return id
	}
	letters := []rune(norm.NFC.String(id))
	strays := strayLetters(letters)
	wide := strings.ContainsFunc(id, func(r rune) bool { return unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana) })
	shown := spellOut(letters, func(i int) bool { return strays[i] || unseen(letters, i) || !wide && passesForASCII(letters[i]) })
	if script := latinOnlyInLooks(letters, strays); script != "" {
		shown += " ‹" + script + "›"
	}
	return shown
}

// LegibleWords is the same for a name or a sentence that someone typed, which may well have dashes and symbols.
func LegibleWords(text string) string {
	if isPlain(text) {
		return text
	}
	letters := []rune(norm.NFC.String(text))
	strays := strayLetters(letters)
	return spellOut(letters, func(i int) bool {
		return strays[i] || unseen(letters, i) && !unicode.In(letters[i], unicode.White_Space, unicode.Variation_Selector)
	})
}

func isPlain(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

// unescaped leaves an escaped @ alone, which could otherwise pass for the start of a domain.
func unescaped(id string) string {
	if !strings.Contains(id, "%") {
		return id
	}
	plain, err := url.PathUnescape(strings.ReplaceAll(id, "%40", "%2540"))
	if err != nil || !utf8.ValidString(plain) {
		return id
	}
	return plain
}

func spellOut(letters []rune, isSuspect func(i int) bool) string {
	var out strings.Builder
	for i, r := range letters {
		if isSuspect(i) {
			fmt.Fprintf(&out, "‹U+%04X›", r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// unseen is true of a character that cannot be seen, turns the text round, or paints over its neighbours.
func unseen(letters []rune, i int) bool {
	switch r := letters[i]; {
	case r == ' ':
		return i == 0 || i == len(letters)-1 || letters[i-1] == ' '
	case r == '\u200c' || r == '\u200d':
		// Persian and the scripts of India are spelt with these joiners.
		return i == 0 || !unicode.In(letters[i-1], unicode.Arabic, unicode.Mn)
	case !unicode.IsPrint(r) || r == '\u2800' || unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector):
		return true
	case unicode.IsMark(r):
		base := i
		for base >= 0 && unicode.IsMark(letters[base]) {
			base--
		}
		return base < 0 || letters[base] <= unicode.MaxASCII || i-base > mostMarks
	}
	return false
}

func passesForASCII(r rune) bool {
	if r <= unicode.MaxASCII {
		return false
	}
	plain := norm.NFKC.String(string(r))
	return len(plain) == utf8.RuneCountInString(plain) || unicode.Is(unicode.Pd, r) || strings.ContainsRune(asASCII, r)
}

// scriptOf is 1 for Latin, more for each of the scripts that look like it, and 0 for any other.
func scriptOf(r rune) int {
	if unicode.Is(unicode.Latin, r) {
		return 1
	}
	for i, known := range lookAlikeScripts {
		if unicode.Is(known.script, r) {
			return i + 2
		}
	}
	return 0
}

// strayLetters marks, in each word, the letters that are not of the script that most of the word is in.
func strayLetters(letters []rune) []bool {
	strays := make([]bool, len(letters))
	for start := 0; start < len(letters); start++ {
		counts, usual, end := make([]int, len(lookAlikeScripts)+2), 1, start
		for ; end < len(letters) && (unicode.IsLetter(letters[end]) || unicode.IsMark(letters[end])); end++ {
			counts[scriptOf(letters[end])]++
		}
		for script := 2; script < len(counts); script++ {
			if counts[script] > counts[usual] {
				usual = script
			}
		}
		for ; start < end; start++ {
			script := scriptOf(letters[start])
			strays[start] = script != 0 && script != usual
		}
	}
	return strays
}

// latinOnlyInLooks names a script that has a word of the text to itself, while none of its letters gives it away.
func latinOnlyInLooks(letters []rune, strays []bool) string {
	for _, known := range lookAlikeScripts {
		used, evident := false, false
		for i, r := range letters {
			if !strays[i] && unicode.Is(known.script, r) {
				used, evident = true, evident || !strings.ContainsRune(known.asLatin, r)
			}
		}
		if used && !evident {
			return known.name
		}
	}
	return ""
}
