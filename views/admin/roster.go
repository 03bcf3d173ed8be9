package admin

import (
	"strconv"
	"time"

	"floorwatch/internal/room/auth"
	"floorwatch/views/common"
)

// Roster is the list of accounts or of tokens.
type Roster struct {
	Kind       auth.Kind
	Me         auth.Principal
	Principals []auth.Principal
	Zone       *time.Location
	// Done names what was just done, as a key of rosterWording.done.
	Done string
}

// PrincipalForm adds an account or token, or changes one that has an ID.
type PrincipalForm struct {
	auth.Principal
	// Limited is set when "only these groups" is chosen, even with none ticked.
	Limited bool
	Choices []common.GroupChoice
	Problem string
}

type rosterWording struct {
	path, title, about, add, empty, remove, removal string
	done                                            map[string]string
}

var rosterWords = map[auth.Kind]rosterWording{
	auth.User: {
		path: "admin/accounts", title: "Accounts", about: "The people who sign in to this console.",
		add: "Add account", empty: "No accounts yet",
		remove: "Remove account", removal: "It is signed out everywhere at once, and any floor that it holds is released. History keeps its name.",
		done: map[string]string{
			"added":    "The account is added, and can sign in now.",
			"changed":  "The account is changed. Its open pages have the new rights already.",
			"password": "The password is set, and the account is signed out everywhere.",
			"removed":  "The account is removed.",
		},
	},
	auth.Token: {
		path: "admin/tokens", title: "Tokens", about: "The secrets with which programs and paired walls reach this console.",
		add: "Add token", empty: "No tokens yet",
		remove: "Revoke token", removal: "Its connections are closed at once, and any floor that it holds is released. History keeps its name.",
		done: map[string]string{
			"changed": "The token is changed. Its connections were closed, and get the new rights when they return.",
			"removed": "The token is revoked.",
		},
	},
}

// principalPath is where a principal's form is sent.
func principalPath(p auth.Principal) string {
	if p.ID == 0 {
		return rosterWords[p.Kind].path
	}
	return rosterWords[p.Kind].path + "/" + strconv.FormatInt(p.ID, 10)
}

func (f PrincipalForm) title() string {
	if f.ID == 0 {
		return rosterWords[f.Kind].add
	}
	return f.Name
}
