package auth

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"floorwatch/internal/floor"
)

const (
	maxNameLength = 64
	// maxIdentityBytes is what the one-byte length of a floor control field can carry.
	maxIdentityBytes = 255
)

// Refusal is an error caused by what was asked for, in words meant for whoever asked.
type Refusal string //nolint:errname // It is written as a conversion: auth.Refusal("...").

func (r Refusal) Error() string { return string(r) }

// Kind says how a principal proves itself. The names are stored.
type Kind string

// A user signs in with a password; a token is its own secret.
const (
	User  Kind = "user"
	Token Kind = "token"
)

// Principal is an account or a token. The two share one set of names, since history records only the name.
type Principal struct {
	ID   int64
	Kind Kind
	Name string
	Role Role
	// MaxLevel is the highest level at which it may ask for the floor.
	MaxLevel floor.Level
	// Groups are the only groups it may see; nil means all.
	Groups []string
	// UserID and Alias are its own MCPTT ID and functional alias, if any.
	UserID, Alias string
	Created       time.Time
}

// Has reports whether the principal has at least the given role.
func (p Principal) Has(role Role) bool { return p.Role >= role }

// Limited reports whether the principal is kept to some groups.
func (p Principal) Limited() bool { return len(p.Groups) > 0 }

// MaySee reports whether the group is within the principal's limits.
func (p Principal) MaySee(group string) bool {
	return p.Has(Wall) && (!p.Limited() || slices.Contains(p.Groups, group))
}

// MayTalk reports whether the principal may ask for the group's floor at the given level.
func (p Principal) MayTalk(group string, level floor.Level) bool {
	return p.Has(Dispatcher) && p.MaySee(group) && level <= p.MaxLevel
}

// Covers reports whether the other's limits are within the principal's own, so that
// an admin who has limits cannot escape them through an account that has none.
func (p Principal) Covers(other Principal) bool {
	if other.Has(Dispatcher) && other.MaxLevel > p.MaxLevel || p.Limited() && !other.Limited() {
		return false
	}
	return !slices.ContainsFunc(other.Groups, func(group string) bool { return !p.MaySee(group) })
}

// Label names the principal and its kind, for the audit trail.
func (p Principal) Label() string { return string(p.Kind) + " " + p.Name }

// Rights describes what the principal may do, for the audit trail.
func (p Principal) Rights() string {
	words := []string{"role " + p.Role.String()}
	if p.Has(Dispatcher) {
		words = append(words, "up to "+p.MaxLevel.String())
	}
	if p.Limited() {
		words = append(words, "only "+strings.Join(p.Groups, " "))
	}
	if p.UserID != "" {
		words = append(words, "MCPTT ID "+p.UserID)
	}
	if p.Alias != "" {
		words = append(words, "alias "+p.Alias)
	}
	return strings.Join(words, ", ")
}

// Validate returns a Refusal if the principal cannot be stored as it is.
func (p Principal) Validate() error {
	switch {
	case p.Name == "" || p.Name != strings.TrimSpace(p.Name):
		return Refusal("a name is needed, with no space at either end")
	case utf8.RuneCountInString(p.Name) > maxNameLength:
		return Refusal(fmt.Sprintf("a name has at most %d characters", maxNameLength))
	case !printable(p.Name):
		return Refusal("a name cannot hold control characters or invisible ones")
	}
	for _, group := range p.Groups {
		if group == "" || len(group) > maxIdentityBytes || !printable(group) {
			return Refusal(fmt.Sprintf("%.40q is not a group id", group))
		}
	}
	if err := validateIdentity("MCPTT ID", p.UserID); err != nil {
		return err
	}
	return validateIdentity("functional alias", p.Alias)
}

func validateIdentity(what, uri string) error {
	scheme, rest, _ := strings.Cut(uri, ":")
	switch {
	case uri == "":
		return nil
	case len(uri) > maxIdentityBytes:
		return Refusal(fmt.Sprintf("the %s is longer than %d bytes", what, maxIdentityBytes))
	case scheme == "" || rest == "" || strings.Contains(uri, " ") || !printable(uri):
		return Refusal(fmt.Sprintf("the %s %q is not a URI such as sip:north-desk@example.org", what, uri))
	}
	return nil
}

func printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}
