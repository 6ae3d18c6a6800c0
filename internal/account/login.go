package account

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"time"
	"unicode/utf8"
)

const (
	// IdleTimeout is how long hubd must run without hearing from a login before that login ends. It is measured on the
	// monotonic clock and starts again with hubd, so neither an outage nor a step of the clock logs anyone out.
	IdleTimeout = 12 * time.Hour
	// MaxLogins limits the ordinary logins of an account, and also its wall displays.
	MaxLogins = 32
	// maxHosts is how many of its hosts an account remembers.
	maxHosts = 16
)

// login is the stored side of a token. The token itself is not kept.
type login struct {
	// Account is the key of the account.
	Account string `json:"account"`
	Wall    bool   `json:"wall,omitempty"`
	usedAt  time.Time
}

func (l *login) hasExpired(now time.Time) bool { return !l.Wall && now.Sub(l.usedAt) > IdleTimeout }

// digestOf hashes a token. A token is long and random, so a fast hash is enough.
func digestOf(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// Identity is who holds a login.
type Identity struct {
	Name string
	Role Role
	// Wall marks a wall display, whose login never expires. Since it is left unattended, it is at most an operator.
	Wall bool
}

func (b *Book) identityOf(l *login) Identity {
	p := b.people[l.Account]
	if l.Wall {
		return Identity{p.Name, min(p.Role, Operator), true}
	}
	return Identity{Name: p.Name, Role: p.Role}
}

// Identify returns the holder of a token, and counts that as a use of the login. It does not look at failed logins, so
// no number of them can keep a person who is logged in from acknowledging an alarm.
func (b *Book) Identify(token string) (Identity, bool) {
	digest, now := digestOf(token), time.Now()
	b.mu.Lock()
	defer b.mu.Unlock()
	l := b.logins[digest]
	if l == nil || l.hasExpired(now) {
		return Identity{}, false
	}
	l.usedAt = now
	return b.identityOf(l), true
}

// Attempt is a name and a password, and the IP address that they came from.
type Attempt struct{ Name, Password, Host string }

// Verify checks a password. It fails with [ErrWrong], [TooManyFailures] or [ErrBusy]. A name that has no account gets
// the same answers as one that has, after the same time.
func (b *Book) Verify(ctx context.Context, a Attempt) error {
	return b.verify(ctx, a, func(string) error { return nil })
}

// verify is Verify, and calls admit under the lock if the password is right.
func (b *Book) verify(ctx context.Context, a Attempt, admit func(key string) error) error {
	if len(a.Name) > utf8.UTFMax*MaxName || len(a.Password) > utf8.UTFMax*MaxPassword {
		return ErrWrong
	}
	key := keyOf(a.Name)
	if _, _, err := b.challenge(key, a.Host); err != nil {
		return err
	}
	return b.hashing.do(ctx, func() error {
		// The limit is checked again, because the attempts that were ahead in the queue may have used it up.
		stored, counters, err := b.challenge(key, a.Host)
		if err != nil {
			return err
		}
		hash, err := parseHash(stored)
		if err != nil {
			hash = passwordHash{iterations: b.Iterations}
		}
		isRight := hash.matches(a.Password)
		b.mu.Lock()
		defer b.mu.Unlock()
		if p := b.people[key]; !isRight || p == nil || p.Hash != stored {
			b.failed++
			b.failures.add(time.Now(), counters)
			return ErrWrong
		}
		delete(b.failures, counter{perNameAndHost, key, a.Host})
		return admit(key)
	})
}

// challenge returns the hash that a password must match, which is empty if there is no such account, and the counters
// of a failure.
func (b *Book) challenge(key, host string) (hash string, counters []counter, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	isKnownHost := false
	if p := b.people[key]; p != nil {
		hash, isKnownHost = p.Hash, slices.Contains(p.Hosts, host)
	}
	counters = countersOf(key, host, isKnownHost)
	return hash, counters, b.failures.check(time.Now(), counters)
}

// Login verifies a password, and returns a new token. It works while the disk fails.
func (b *Book) Login(ctx context.Context, a Attempt, wall bool) (token string, who Identity, err error) {
	err = b.verify(ctx, a, func(key string) error {
		if err := b.makeRoom(key, wall); err != nil {
			return err
		}
		l, p := &login{Account: key, Wall: wall, usedAt: time.Now()}, b.people[key]
		token, who = rand.Text(), b.identityOf(l)
		b.logins[digestOf(token)] = l
		p.Hosts = append(slices.DeleteFunc(p.Hosts, func(host string) bool { return host == a.Host }), a.Host)
		p.Hosts = p.Hosts[max(len(p.Hosts)-maxHosts, 0):]
		b.disk.touch()
		return nil
	})
	return token, who, err
}

// makeRoom ends the login that was used longest ago, if the account has all that it may. A wall display never gives way.
func (b *Book) makeRoom(key string, wall bool) error {
	var rivals []string
	for digest, l := range b.logins {
		if l.Account == key && l.Wall == wall {
			rivals = append(rivals, digest)
		}
	}
	switch {
	case len(rivals) < MaxLogins:
		return nil
	case wall:
		return invalidf("%s has %d wall displays, which is the limit: use another account", b.people[key].Name, MaxLogins)
	}
	delete(b.logins, slices.MinFunc(rivals, func(x, y string) int { return b.logins[x].usedAt.Compare(b.logins[y].usedAt) }))
	return nil
}

// Logout ends the login of a token.
func (b *Book) Logout(token string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.logins, digestOf(token))
	b.disk.touch()
}

// FailedLogins returns how many wrong passwords there have been since the start.
func (b *Book) FailedLogins() uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.failed
}

// expire drops the logins that have been idle too long, so that a restart does not bring them back.
func (b *Book) expire(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.failures.dropUnused(now)
	before := len(b.logins)
	maps.DeleteFunc(b.logins, func(_ string, l *login) bool { return l.hasExpired(now) })
	if len(b.logins) < before {
		b.disk.touch()
	}
}
