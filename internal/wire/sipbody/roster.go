package sipbody

import (
	"maps"
	"slices"
	"strings"
)

const maxParticipants = 2000

// Roster is who is in a call (RFC 4575): for each user ID, the endpoints that are connected.
type Roster map[string]map[string]bool

type conferenceUser struct {
	Entity    string `xml:"entity,attr"`
	State     string `xml:"state,attr"`
	Endpoints []struct {
		Entity string `xml:"entity,attr"`
		State  string `xml:"state,attr"`
		Status string `xml:"status"`
	} `xml:"endpoint"`
}

// Apply takes a conference-info document, and changes nothing if that is broken.
func (r Roster) Apply(data []byte) error {
	var document struct {
		State string `xml:"state,attr"`
		Users struct {
			State string           `xml:"state,attr"`
			List  []conferenceUser `xml:"user"`
		} `xml:"users"`
	}
	if err := decodeXML("conference-info", data, &document); err != nil {
		return err
	}
	if document.State != "partial" || document.Users.State == "full" || document.Users.State == "deleted" {
		clear(r)
	}
	for _, user := range document.Users.List {
		r.applyUser(user)
	}
	return nil
}

func (r Roster) applyUser(user conferenceUser) {
	endpoints := r[user.Entity]
	delete(r, user.Entity)
	if user.State == "deleted" || user.Entity == "" || len(user.Entity) > maxIdentity || len(r) >= maxParticipants {
		return
	}
	if endpoints == nil || user.State != "partial" {
		endpoints = map[string]bool{}
	}
	for _, endpoint := range user.Endpoints {
		absent := []string{"disconnected", "disconnecting", "pending", "dialing-out", "dialing-in", "alerting"}
		name := strings.Clone(endpoint.Entity[:min(len(endpoint.Entity), maxIdentity)])
		if endpoint.State == "deleted" || slices.Contains(absent, endpoint.Status) {
			delete(endpoints, name)
		} else if len(endpoints) < 16 {
			endpoints[name] = true
		}
	}
	if len(endpoints) > 0 || len(user.Endpoints) == 0 {
		r[user.Entity] = endpoints
	}
}

// Participants returns the user IDs, sorted.
func (r Roster) Participants() []string { return slices.Sorted(maps.Keys(r)) }
