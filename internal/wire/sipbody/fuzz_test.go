package sipbody

import (
	"testing"
	"unicode/utf8"
)

func FuzzBody(f *testing.F) {
	seed := Join(
		Info{RequestURI: "sip:a&b@example.org", Alias: "sip:c@example.org", Alert: new(true)}.Part(),
		Wanted{Groups: []string{"sip:g@example.org"}}.Part("sip:a@example.org", "c"),
		Part{TypeLocation, []byte(`<l><CurrentCoordinate><longitude>106931</longitude><latitude>4553932</latitude></CurrentCoordinate></l>`)},
		Part{TypeConference, []byte(`<conference-info state="full"><users><user entity="a"><endpoint/></user></users></conference-info>`)},
	)
	f.Add(seed.Type, seed.Data)
	f.Fuzz(func(t *testing.T, contentType string, content []byte) {
		found, _ := Split(contentType, content)
		about, _ := InfoOf(found)
		present := Roster{}
		_ = present.Apply(found[TypeConference])
		_, _ = ParsePresence(found[TypePresence], "c")
		for _, name := range append(present.Participants(), about.CallingUser, about.Alias) {
			if !utf8.ValidString(name) || len(name) > maxIdentity {
				t.Errorf("name %q", name)
			}
		}
		if place := about.Location; place != nil && (max(place.Lat, -place.Lat) > 90 || max(place.Lon, -place.Lon) > 180) {
			t.Errorf("place %v", place)
		}
		again, err := InfoOf(Parts{TypeInfo: Info{RequestURI: about.RequestURI}.Part().Data})
		if err != nil || again.RequestURI != about.RequestURI {
			t.Errorf("%q came back as %q: %v", about.RequestURI, again.RequestURI, err)
		}
	})
}
