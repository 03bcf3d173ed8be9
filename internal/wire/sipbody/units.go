package sipbody

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The limits of one document.
const (
	maxAffiliates = 5000
	maxReports    = 1000
)

// ErrOtherPresence is for a presence document that does not list the users of the group that was asked about.
var ErrOtherPresence = errors.New("the server's answer is not a list of the group's users")

// Affiliate is a user who is affiliated to a group, with a functional alias if the server tells of one.
type Affiliate struct{ UserID, Alias string }

type affiliateTuple struct {
	ID      string `xml:"id,attr"`
	Clients []struct {
		Group  string `xml:"group,attr"`
		Status string `xml:"status,attr"`
	} `xml:"status>affiliation"`
	Aliases []struct {
		URI    string `xml:"functionalAliasID,attr"`
		Status string `xml:"status,attr"`
	} `xml:"status>functionalAlias"`
}

// ParseAffiliates reads who is affiliated to a group (TS 24.379 9.2.1.6). Each document holds the whole list.
func ParseAffiliates(data []byte, group string) (users []Affiliate, err error) {
	var document struct {
		Entity string           `xml:"entity,attr"`
		Tuples []affiliateTuple `xml:"tuple"`
	}
	if err := decodeXML("presence", data, &document); err != nil {
		return nil, err
	}
	if !SameGroup(group, strings.TrimPrefix(document.Entity, "pres:")) {
		return nil, ErrOtherPresence
	}
	if len(document.Tuples) > maxAffiliates {
		return nil, fmt.Errorf("more than %d users are affiliated", maxAffiliates)
	}
	for _, tuple := range document.Tuples {
		if !tuple.affiliatedTo(group) {
			continue
		}
		user := Affiliate{UserID: strings.TrimSpace(tuple.ID)}
		if !namesUser(user.UserID) {
			return nil, ErrOtherPresence
		}
		for _, alias := range tuple.Aliases {
			if user.Alias == "" && inForce(alias.Status, "activated") && len(alias.URI) <= maxIdentity {
				user.Alias = strings.TrimSpace(alias.URI)
			}
		}
		users = append(users, user)
	}
	return users, nil
}

func (t affiliateTuple) affiliatedTo(group string) bool {
	for _, client := range t.Clients {
		if inForce(client.Status, "affiliated") && (client.Group == "" || SameGroup(group, client.Group)) {
			return true
		}
	}
	return false
}

// inForce takes a missing status for the settled one.
func inForce(status, settled string) bool {
	status = strings.TrimSpace(status)
	return status == "" || strings.EqualFold(status, settled)
}

// namesUser tells an MCPTT ID from a client ID, or from a tuple's mere label.
func namesUser(id string) bool {
	scheme, rest, _ := strings.Cut(strings.ToLower(id), ":")
	return len(id) <= maxIdentity && (rest != "" && slices.Contains([]string{"sip", "sips", "tel"}, scheme) || strings.Contains(id, "@"))
}

// LocationRequest asks for a new fix from each of the users (TS 24.379 13.3.3.2).
func LocationRequest(id string, userIDs []string) []Part {
	var entries strings.Builder
	for _, user := range userIDs {
		entries.WriteString(string(fill(`<entry uri="%s"/>`, user)))
	}
	return []Part{
		xmlPart("application/resource-lists+xml",
			`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>%s</list></resource-lists>`, markup(entries.String())),
		xmlPart(TypeLocation, `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Request RequestId="%s" refresh="true"/></location-info>`, id),
	}
}

// Report is one user's position (TS 24.379 F.3). What it does not give, or not legibly, is zero.
type Report struct {
	UserID   string
	Location *Location
	At       time.Time
}

// ParseReports gives none for a location document of another kind, such as a configuration or a request.
func ParseReports(data []byte) (reports []Report, err error) {
	var root element
	if err := decodeXML("location", data, &root); err != nil {
		return nil, err
	}
	for _, child := range root.Children {
		if child.XMLName.Local != "Report" {
			continue
		}
		if len(reports) == maxReports {
			return nil, fmt.Errorf("more than %d location reports", maxReports)
		}
		report := Report{Location: child.point()}
		if user := child.find("mcptt-reporting-uri"); user != nil {
			if report.UserID = user.value(); !namesUser(report.UserID) {
				return nil, errors.New("mcptt-reporting-uri names no user")
			}
		}
		if stamp := child.find("locTimestamp"); stamp != nil {
			report.At = dateTime(stamp.value())
		}
		reports = append(reports, report)
	}
	return reports, nil
}

// dateTime takes a time without a zone for UTC.
func dateTime(text string) time.Time {
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		at, _ = time.Parse(time.RFC3339, text+"Z")
	}
	return at
}
