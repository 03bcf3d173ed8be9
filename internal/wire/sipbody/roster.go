package sipbody

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

const maxParticipants = 2000

// Roster is who is in a call (RFC 4575).
type Roster struct {
	// users has, for each user ID, the endpoints that are connected.
	users   map[string]map[string]bool
	version uint64
	// Incomplete is set from when a partial document is found to be missing until the next full one.
	Incomplete bool
}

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
func (r *Roster) Apply(data []byte) error {
	var document struct {
		State   string `xml:"state,attr"`
		Version string `xml:"version,attr"`
		Users   struct {
			State string           `xml:"state,attr"`
			List  []conferenceUser `xml:"user"`
		} `xml:"users"`
	}
	if err := decodeXML("conference-info", data, &document); err != nil {
		return err
	}
	// RFC 4575 4.6. A full document is always taken, since a new subscription counts afresh.
	partial := document.State == "partial"
	version, err := strconv.ParseUint(document.Version, 10, 32)
	numbered := err == nil
	if partial && numbered && version < r.version {
		return nil
	}
	r.Incomplete = partial && (r.Incomplete || r.users == nil || numbered && version > r.version+1)
	r.version = version
	if !partial || r.users == nil || document.Users.State == "full" || document.Users.State == "deleted" {
		r.users = map[string]map[string]bool{}
	}
	for _, user := range document.Users.List {
		r.applyUser(user)
	}
	return nil
}

func (r *Roster) applyUser(user conferenceUser) {
	endpoints := r.users[user.Entity]
	delete(r.users, user.Entity)
	if user.State == "deleted" || user.Entity == "" || len(user.Entity) > maxIdentity || len(r.users) >= maxParticipants {
		return
	}
	listed := endpoints != nil || user.State != "partial"
	if endpoints == nil || user.State != "partial" {
		endpoints = map[string]bool{}
	}
	for _, endpoint := range user.Endpoints {
		absent := []string{"disconnected", "disconnecting", "pending", "dialing-out", "dialing-in", "alerting"}
		name := strings.Clone(endpoint.Entity[:min(len(endpoint.Entity), maxIdentity)])
		switch status := strings.TrimSpace(endpoint.Status); {
		case endpoint.State == "deleted" || slices.Contains(absent, status):
			delete(endpoints, name)
		case endpoint.State == "partial" && status == "": // Something else of it has changed.
		case len(endpoints) < 16:
			endpoints[name] = true
		}
	}
	if len(endpoints) > 0 || listed && len(user.Endpoints) == 0 {
		r.users[user.Entity] = endpoints
	}
}

// Participants returns the user IDs, sorted.
func (r *Roster) Participants() []string { return slices.Sorted(maps.Keys(r.users)) }
