package account

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/comm485/comm485/bus"
)

// Book has the accounts and logins of one station. It is safe for concurrent use. Its lock is never held while a
// password is hashed or the disk is written, so neither delays a caller who is logged in.
type Book struct {
	// Iterations is the cost of new hashes. Only tests change it.
	Iterations int

	log     *slog.Logger
	hashing hashQueue

	mu sync.Mutex
	// people is by [keyOf] the name, and logins by the digest of the token.
	people   map[string]*person
	logins   map[string]*login
	failures failures
	// failed counts the wrong passwords since the start.
	failed uint64
	disk   disk
}

// person is an account with what the station has learnt of it.
type person struct {
	Account
	// Hosts are those from which the account last logged in, the newest last.
	Hosts []string `json:"hosts,omitempty"`
}

// New returns the book that is stored in memory. It is empty if that cannot be read: see [Book.Lost].
func New(memory bus.Memory, log *slog.Logger) *Book {
	b := &Book{
		Iterations: defaultIterations(), log: log, hashing: newHashQueue(),
		people: map[string]*person{}, logins: map[string]*login{}, failures: failures{},
	}
	b.load(memory)
	return b
}

// Summary is what may be shown of an account.
type Summary struct {
	Name string
	Role Role
	// Logins counts its logins, and Walls those of them that are wall displays.
	Logins, Walls int
}

// List returns every account, in order of name.
func (b *Book) List() []Summary {
	b.mu.Lock()
	defer b.mu.Unlock()
	summaries := []Summary{}
	for _, key := range slices.Sorted(maps.Keys(b.people)) {
		summaries = append(summaries, b.summarise(key))
	}
	return summaries
}

func (b *Book) summarise(key string) Summary {
	s := Summary{Name: b.people[key].Name, Role: b.people[key].Role}
	for _, l := range b.logins {
		if l.Account == key {
			s.Logins++
		}
		if l.Account == key && l.Wall {
			s.Walls++
		}
	}
	return s
}

// Len returns the number of accounts.
func (b *Book) Len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.people)
}

// Has reports whether a name is that of an account.
func (b *Book) Has(name string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.people[keyOf(name)] != nil
}

func (b *Book) hashPassword(ctx context.Context, name, password string) (text string, err error) {
	if err := checkPassword(name, password); err != nil {
		return "", err
	}
	err = b.hashing.do(ctx, func() error {
		h, err := newHash(password, b.Iterations)
		text = h.String()
		return err
	})
	return text, err
}

// Add makes an account. Like every change it takes effect at once, and [Book.AwaitStored] tells when it is on the disk.
func (b *Book) Add(ctx context.Context, name string, role Role, password string) (_ Summary, err error) {
	a := Account{Name: strings.TrimSpace(name), Role: role}
	if err := checkName(a.Name); err != nil {
		return Summary{}, err
	}
	a.Hash, err = b.hashPassword(ctx, name, password)
	if err != nil {
		return Summary{}, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	key := keyOf(name)
	switch {
	case b.people[key] != nil:
		return Summary{}, fmt.Errorf("%w: %s", ErrExists, b.people[key].Name)
	case len(b.people) >= MaxAccounts:
		return Summary{}, invalidf("there are %d accounts, which is the limit", MaxAccounts)
	}
	b.people[key] = &person{Account: a}
	b.disk.touch()
	return b.summarise(key), nil
}

// change calls edit under the lock with the key of an account, and returns the account as it then is.
func (b *Book) change(name string, edit func(key string)) (Summary, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	key := keyOf(name)
	if b.people[key] == nil {
		return Summary{}, fmt.Errorf("%w: %.40q", ErrNoAccount, name)
	}
	before := b.people[key].Account
	edit(key)
	b.disk.touch()
	if b.people[key] == nil {
		return Summary{Name: before.Name, Role: before.Role}, nil
	}
	return b.summarise(key), nil
}

// SetRole changes an account's role, also for the logins that it has.
func (b *Book) SetRole(name string, role Role) (Summary, error) {
	return b.change(name, func(key string) { b.people[key].Role = role })
}

// SetPassword changes an account's password, and ends its logins. It spares wall displays, which nobody may be there to
// log in again, and the login that has keepToken.
func (b *Book) SetPassword(ctx context.Context, name, password, keepToken string) (Summary, error) {
	hash, err := b.hashPassword(ctx, name, password)
	if err != nil {
		return Summary{}, err
	}
	return b.change(name, func(key string) {
		b.people[key].Hash = hash
		maps.DeleteFunc(b.logins, func(digest string, l *login) bool {
			return l.Account == key && !l.Wall && digest != digestOf(keepToken)
		})
		maps.DeleteFunc(b.failures, func(c counter, _ time.Time) bool { return c.name == key })
	})
}

// EndLogins ends every login of an account, wall displays included.
func (b *Book) EndLogins(name string) (Summary, error) { return b.change(name, b.endLogins) }

func (b *Book) endLogins(key string) {
	maps.DeleteFunc(b.logins, func(_ string, l *login) bool { return l.Account == key })
}

// Remove deletes an account, and ends its logins.
func (b *Book) Remove(name string) (Summary, error) {
	return b.change(name, func(key string) {
		b.endLogins(key)
		delete(b.people, key)
	})
}
