package sipfront

import (
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"floorwatch/internal/training/groupcall"
	"floorwatch/internal/wire/mcpt"
)

const typeLocation = "application/vnd.3gpp.mcptt-location-info+xml"

// Affiliate says which radios are affiliated to the group, and tells the consoles that have asked (9.2.1.6).
func (g *Group) Affiliate(radios ...groupcall.Station) {
	g.front.mu.Lock()
	defer g.front.mu.Unlock()
	g.radios = radios
	g.front.notifyAll(func(s *subscription) bool { return s.affiliates == g })
}

func (g *Group) affiliates() content {
	var text strings.Builder
	text.WriteString(document(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:a="urn:3gpp:ns:mcpttPresInfo:1.0" entity="%s">`, g.uri))
	for _, radio := range g.radios {
		text.WriteString(document(`<tuple id="%s"><status><a:affiliation status="affiliated"/>`, radio.UserID))
		if radio.Alias != "" {
			text.WriteString(document(`<a:functionalAlias functionalAliasID="%s"/>`, radio.Alias))
		}
		text.WriteString("</status></tuple>")
	}
	return content{typePresence, text.String() + "</presence>"}
}

// AnswerLocationRequests gives the front the radios' places. Without them it takes no such request.
func (f *Front) AnswerLocationRequests(whereIs func(userID string) mcpt.Location) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.whereIs = whereIs
}

// locationRequest is the Request of a location-info document (F.3).
type locationRequest struct {
	Request *struct {
		ID string `xml:"RequestId,attr"`
	}
}

// locate answers for each user in a MESSAGE of its own, and for one who shares no position not at all (13.3.3.2).
func (f *Front) locate(r *request) {
	if f.whereIs == nil {
		r.refuse(sip.StatusNotImplemented, "no location service")
		return
	}
	r.answer(sip.StatusOK, content{})
	for _, entry := range r.list.Entries {
		if place := coordinate(f.whereIs(entry.URI)); place != "" {
			envelope, report := f.approach(r.user, ""), content{typeLocation, document(
				`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportID="%s" ReportType="NonEmergency">`+
					`<mcptt-reporting-uri>%s</mcptt-reporting-uri><CurrentLocation>`+place+
					`<anyExt><locTimestamp>%s</locTimestamp></anyExt></CurrentLocation></Report></location-info>`,
				r.location.Request.ID, entry.URI, time.Now().UTC().Format(time.RFC3339Nano))}
			f.later(func() { envelope.tell(f.ctx, sip.MESSAGE, report) })
		}
	}
}

// coordinate is empty unless the location is a point.
func coordinate(at mcpt.Location) string {
	if _, _, ok := at.Degrees(); !ok {
		return ""
	}
	code := func(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }
	return fmt.Sprintf(`<CurrentCoordinate><longitude type="Normal"><threebytes>%d</threebytes></longitude>`+
		`<latitude type="Normal"><threebytes>%d</threebytes></latitude></CurrentCoordinate>`, code(at.Value[3:]), code(at.Value))
}
