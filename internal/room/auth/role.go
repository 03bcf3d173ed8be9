// Package auth knows who may do what: roles, accounts, passwords, and the credentials in use. It must know
// nothing of HTTP or SQL, and stores no secret but as a hash.
package auth

import "fmt"

// Role is how much an account may do. Each role includes those before it.
type Role uint8

// The roles, least first. Anyone is no account's role: it marks what needs no sign-in.
const (
	Anyone Role = iota
	Wall
	Reviewer
	Dispatcher
	Admin
)

var roleNames = [...]string{"anyone", "wall", "reviewer", "dispatcher", "admin"}

func (r Role) String() string { return roleNames[r] }

// Roles returns the roles that an account can have, least first.
func Roles() []Role { return []Role{Wall, Reviewer, Dispatcher, Admin} }

// ParseRole is the inverse of String for the roles that an account can have.
func ParseRole(name string) (Role, error) {
	for _, role := range Roles() {
		if role.String() == name {
			return role, nil
		}
	}
	return Anyone, Refusal(fmt.Sprintf("%.40q is not a role: use wall, reviewer, dispatcher or admin", name))
}
