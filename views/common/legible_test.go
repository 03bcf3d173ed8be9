package common

import (
	"strings"
	"testing"
	"unicode"
)

func TestANameIsDecodedAndCannotBeDisguised(t *testing.T) {
	for user, want := range map[string]string{
		"L%C3%B6schzug":        "Löschzug",
		"Lo\u0308schzug":       "Löschzug",
		"Engine%207":           "Engine 7",
		"100%":                 "100%",
		"L%F6schzug":           "L%F6schzug",
		"unit1%40a.example":    "unit1%40a.example",
		"engine\u200b-7":       "engine‹U+200B›-7",
		"%E2%80%AE7-enigne":    "‹U+202E›7-enigne",
		"engine-7%20":          "engine-7‹U+0020›",
		"engine-7%0A":          "engine-7‹U+000A›",
		"engine-7\u3164":       "engine-7‹U+3164›",
		"engine\u20107":        "engine‹U+2010›7",
		"\u0435ngine-7":        "‹U+0435›ngine-7",
		"\uff45ngine-7":        "‹U+FF45›ngine-7",
		"en\u0261ine-7":        "en‹U+0261›ine-7",
		"engi\u0307ne-7":       "engi‹U+0307›ne-7",
		"\u0441\u043e\u0440-1": "\u0441\u043e\u0440-1 ‹Cyrillic›",
		"Пoжарный":             "П‹U+006F›жарный",
		"Пожарный-unit-1":      "Пожарный-unit-1",
		"Πυροσβεστική":         "Πυροσβεστική",
		"消防１":                  "消防１",
		"آتش\u200cنشانی":       "آتش\u200cنشانی",
		"अग्निशमन":             "अग्निशमन",
	} {
		if got := UserPart("sip:" + user + "@example.org"); got != want {
			t.Errorf("%+q is shown as %+q, want %+q", user, got, want)
		}
	}
}

func TestTypedWordsKeepTheirDashesButHideNothing(t *testing.T) {
	for text, want := range map[string]string{
		"Fire – North\u00a0№\u00a01": "Fire – North\u00a0№\u00a01",
		"Fire \u202e21":              "Fire ‹U+202E›21",
		"Fir\u0435 1":                "Fir‹U+0435› 1",
	} {
		if got := LegibleWords(text); got != want {
			t.Errorf("%+q is shown as %+q, want %+q", text, got, want)
		}
	}
}

func FuzzLegibleID(f *testing.F) {
	f.Add("sip:%E2%80%AEe\u0301\u0301\u0301\u0301\u0301 \u0441@example.org")
	f.Fuzz(func(t *testing.T, id string) {
		if shown := LegibleID(id); strings.ContainsFunc(shown, func(r rune) bool { return unicode.In(r, unicode.Bidi_Control, unicode.Cc) }) {
			t.Errorf("%+q is shown as %+q", id, shown)
		}
	})
}
