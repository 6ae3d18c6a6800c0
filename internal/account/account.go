package account

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// The limits on accounts. Lengths are in characters.
const (
	MaxAccounts = 500
	MaxName     = 32
	MinPassword = 10
	MaxPassword = 200
)

// The kinds of error that a [Book] returns.
var (
	ErrInvalid   = errors.New("invalid account")
	ErrNoAccount = errors.New("no such account")
	ErrExists    = errors.New("the account exists already")
	ErrWrong     = errors.New("the name or the password is wrong")
	ErrBusy      = errors.New("too many passwords are being checked: try again")
)

// invalid is an error that matches [ErrInvalid], and has a text of its own.
type invalid struct{ error }

func (invalid) Is(target error) bool { return target == ErrInvalid }

func invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }

// Account is a person, or a shared screen, as it is stored and backed up.
type Account struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	// Hash is the salted hash of the password, with the name and the cost of its function.
	Hash string `json:"hash"`
}

// Check returns an error unless the account could have been made by a [Book].
func (a Account) Check() error {
	if err := checkName(a.Name); err != nil {
		return err
	}
	if a.Role == Anonymous {
		return invalidf("%s has no role", a.Name)
	}
	if _, err := parseHash(a.Hash); err != nil {
		return invalidf("the password of %s: %w", a.Name, err)
	}
	return nil
}

// keyOf returns the form in which names are compared, so that case and the keyboard's way of composing accents do not
// matter.
func keyOf(name string) string { return cases.Fold().String(norm.NFKC.String(strings.TrimSpace(name))) }

func checkName(name string) error {
	first, _ := utf8.DecodeRuneInString(name)
	isForeign := func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) && !strings.ContainsRune(" .-_'@", r)
	}
	switch {
	case name == "" || utf8.RuneCountInString(name) > MaxName:
		return invalidf("a name needs 1 to %d characters", MaxName)
	case !unicode.In(first, unicode.Letter, unicode.Digit) || strings.ContainsFunc(name, isForeign) || strings.HasSuffix(name, " "):
		return invalidf("%q cannot be a name: start with a letter or a digit, and use only those, spaces and . - _ ' @", name)
	}
	return nil
}

func checkPassword(name, password string) error {
	switch length := utf8.RuneCountInString(password); {
	case length < MinPassword || length > MaxPassword:
		return invalidf("a password needs %d to %d characters, and this one has %d", MinPassword, MaxPassword, length)
	case strings.ContainsFunc(password, unicode.IsControl):
		return invalidf("a password must be one line, with no control characters")
	case keyOf(password) == keyOf(name):
		return invalidf("a password must differ from the name")
	}
	return nil
}
