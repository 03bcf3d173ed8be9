package sipbody

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	listedGroup = "sip:fire1@example.org"
	point       = `<CurrentCoordinate><longitude><threebytes>106931</threebytes></longitude><latitude><threebytes>4553932</threebytes></latitude></CurrentCoordinate>`
)

func affiliatesOf(entity string, tuples ...string) []byte {
	return fmt.Appendf(nil, `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcpttPresInfo:1.0" entity=%q>%s`+
		`<a:additionalData groupCallOngoing="false"/></presence>`, entity, strings.Join(tuples, ""))
}

func tupleOf(id, status string) string {
	return fmt.Sprintf(`<tuple id=%q><status>%s</status></tuple>`, id, status)
}

func reportOf(inside string) []byte {
	return []byte(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportID="r17" ReportType="NonEmergency">` + inside + `</Report></location-info>`)
}

var someAffiliates = affiliatesOf("sip:fire1@EXAMPLE.org",
	tupleOf("sip:a@example.org", `<a:affiliation client="urn:uuid:1" expires="2027-01-15T20:00:00Z"/>`),
	tupleOf("sip:b@example.org", `<a:affiliation status="deaffiliating"/><a:affiliation status="affiliated"/>`+
		`<a:functionalAlias functionalAliasID="sip:old@example.org" status="deactivating"/><a:functionalAlias functionalAliasID="sip:engine@example.org"/>`),
	tupleOf("sip:leaving@example.org", `<a:affiliation status="deaffiliating"/>`),
	tupleOf("sip:elsewhere@example.org", `<a:affiliation group="sip:ems@example.org"/>`),
	tupleOf("sip:none@example.org", ""))

func TestAffiliatesAreThoseWithAClientInTheGroup(t *testing.T) {
	got, err := ParseAffiliates(someAffiliates, listedGroup)
	if want := []Affiliate{{"sip:a@example.org", ""}, {"sip:b@example.org", "sip:engine@example.org"}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for name, document := range map[string][]byte{
		"the console's own": affiliatesOf("sip:control@example.org"),
		"tuples by client":  affiliatesOf(listedGroup, tupleOf("urn:uuid:0b6d7c52", "<a:affiliation/>")),
	} {
		if _, err := ParseAffiliates(document, listedGroup); !errors.Is(err, ErrOtherPresence) {
			t.Errorf("%s: %v", name, err)
		}
	}
	crowd := affiliatesOf(listedGroup, strings.Repeat("<tuple/>", maxAffiliates+1))
	if _, err := ParseAffiliates(crowd, listedGroup); err == nil || !strings.Contains(err.Error(), "more than 5000") {
		t.Errorf("a crowd: %v", err)
	}
}

func TestReportsGiveOnlyWhatTheyHold(t *testing.T) {
	const who = "<mcptt-reporting-uri>sip:engine7@example.org</mcptt-reporting-uri>"
	at := time.Date(2027, 1, 15, 8, 0, 5, 0, time.UTC)
	for inside, want := range map[string]string{
		who + "<CurrentLocation>" + point + "<anyExt><locTimestamp>2027-01-15T09:00:05+01:00</locTimestamp></anyExt></CurrentLocation>": "sip:engine7@example.org 48.8584 2.2945 true",
		point + "<locTimestamp>2027-01-15T08:00:05</locTimestamp>":                                                                      " 48.8584 2.2945 true",
		who + "<CurrentServingEcgi>1</CurrentServingEcgi><locTimestamp>soon</locTimestamp>":                                             "sip:engine7@example.org false",
		who + strings.Replace(point, "4553932", "16777216", 1):                                                                          "sip:engine7@example.org false",
	} {
		reports, err := ParseReports(reportOf(inside))
		if err != nil || len(reports) != 1 {
			t.Fatalf("%s: %v, %v", inside, reports, err)
		}
		got := reports[0].UserID
		if place := reports[0].Location; place != nil {
			got += fmt.Sprintf(" %.4f %.4f", place.Lat, place.Lon)
		}
		if got += fmt.Sprint(" ", reports[0].At.Equal(at)); got != want {
			t.Errorf("%s: got %q, want %q", inside, got, want)
		}
	}
	if reports, err := ParseReports(LocationRequest("r1", nil)[1].Data); reports != nil || err != nil {
		t.Errorf("a request: %v, %v", reports, err)
	}
	if _, err := ParseReports([]byte("<l>" + strings.Repeat("<Report/>", maxReports+1) + "</l>")); err == nil {
		t.Error("too many reports were taken")
	}
}

func FuzzAffiliates(f *testing.F) {
	f.Add(someAffiliates)
	f.Fuzz(func(t *testing.T, data []byte) {
		users, err := ParseAffiliates(data, listedGroup)
		if err != nil && users != nil || slices.ContainsFunc(users, func(u Affiliate) bool { return !namesUser(u.UserID) || len(u.Alias) > maxIdentity }) {
			t.Errorf("%v, %v", users, err)
		}
	})
}

func FuzzReports(f *testing.F) {
	f.Add(reportOf("<mcptt-reporting-uri>sip:a@b</mcptt-reporting-uri>" + point + "<locTimestamp>2027-01-15T08:00:05Z</locTimestamp>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		reports, _ := ParseReports(data)
		for _, r := range reports {
			if r.UserID != "" && !namesUser(r.UserID) || r.Location != nil && (math.Abs(r.Location.Lat) > 90 || math.Abs(r.Location.Lon) > 180) {
				t.Errorf("%+v", r)
			}
		}
	})
}
