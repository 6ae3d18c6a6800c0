// Package account keeps the people who may use a station: their roles, their hashed passwords and their logins.
package account

import (
	"slices"
	"strings"
)

// Role is what a caller may do. Each role includes the ones before it.
type Role uint8

// The roles. A viewer reads. An operator also deals with alarms. An engineer also changes the site.
const (
	Anonymous Role = iota
	Viewer
	Operator
	Engineer
)

var roleNames = []string{Anonymous: "anonymous", Viewer: "viewer", Operator: "operator", Engineer: "engineer"}

// String returns the role's name.
func (r Role) String() string { return roleNames[r] }

// ParseRole reads the name of a role that an account can have.
func ParseRole(name string) (Role, error) {
	i := slices.Index(roleNames, strings.ToLower(strings.TrimSpace(name)))
	if i < int(Viewer) {
		return Anonymous, invalidf("%.20q is not a role: they are viewer, operator and engineer", name)
	}
	return Role(i), nil
}

// MarshalText returns the role's name.
func (r Role) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText is [ParseRole].
func (r *Role) UnmarshalText(name []byte) (err error) {
	*r, err = ParseRole(string(name))
	return err
}
