package account

import (
	"context"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"math/bits"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// Passwords are hashed with PBKDF2, because it needs no memory to speak of and can be paused. The process that hashes
// also polls the bus, perhaps on a single core.
const (
	hashName = "pbkdf2-sha256"
	saltSize = 16
	// iterations64 is what OWASP recommends. A 32-bit machine gets fewer, so that an operator can log in within seconds.
	iterations64, iterations32 = 600_000, 100_000
	// maxIterations keeps a hash from a backup from taking minutes to check.
	maxIterations = 2_000_000
	// A hash rests for hashRest after each hashWork of computing.
	hashWork, hashRest = 2 * time.Millisecond, time.Millisecond
	// maxWaiting limits the passwords that are being hashed, or wait to be.
	maxWaiting = 16
)

func defaultIterations() int {
	if bits.UintSize == 32 {
		return iterations32
	}
	return iterations64
}

// passwordHash is a parsed [Account.Hash].
type passwordHash struct {
	iterations int
	salt, key  []byte
}

var base64Text = base64.RawStdEncoding

// String returns the hash in the PHC string format.
func (h passwordHash) String() string {
	return fmt.Sprintf("$%s$i=%d$%s$%s", hashName, h.iterations, base64Text.EncodeToString(h.salt), base64Text.EncodeToString(h.key))
}

func parseHash(text string) (h passwordHash, err error) {
	parts := strings.SplitN(text, "$", 5)
	if len(parts) != 5 || parts[1] != hashName {
		return h, errors.New("its hash is not " + hashName)
	}
	var errs [3]error
	h.iterations, errs[0] = strconv.Atoi(strings.TrimPrefix(parts[2], "i="))
	h.salt, errs[1] = base64Text.DecodeString(parts[3])
	h.key, errs[2] = base64Text.DecodeString(parts[4])
	if errors.Join(errs[:]...) != nil || h.iterations < 1 || h.iterations > maxIterations || len(h.salt) > 4*saltSize || len(h.key) != sha256.Size {
		return h, errors.New("its hash is damaged")
	}
	return h, nil
}

// newHash hashes a password with a fresh salt.
func newHash(password string, iterations int) (h passwordHash, err error) {
	h = passwordHash{iterations: iterations, salt: make([]byte, saltSize)}
	_, _ = rand.Read(h.salt) // It never fails.
	h.key, err = h.derive(password)
	return h, err
}

func (h passwordHash) matches(password string) bool {
	key, err := h.derive(password)
	return err == nil && subtle.ConstantTimeCompare(key, h.key) == 1
}

func (h passwordHash) derive(password string) ([]byte, error) {
	pace := &pacer{restedAt: time.Now()}
	newDigest := func() hash.Hash { return pacedDigest{sha256.New().(digest), pace} }
	return pbkdf2.Key(newDigest, norm.NFKC.String(password), h.salt, h.iterations, sha256.Size)
}

// digest is a hash whose state can be saved, which halves the work of HMAC.
type digest interface {
	hash.Hash
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// pacedDigest is a digest that rests now and then. Go would otherwise let a hash keep a core for 10 ms or more at a time,
// and with one core every poll would wait that long.
type pacedDigest struct {
	digest
	pace *pacer
}

func (d pacedDigest) Sum(prefix []byte) []byte {
	d.pace.step()
	return d.digest.Sum(prefix)
}

type pacer struct {
	steps    uint
	restedAt time.Time
}

func (p *pacer) step() {
	const stepsPerLook = 64 // Reading the clock costs as much as a step.
	p.steps++
	if p.steps%stepsPerLook == 0 && time.Since(p.restedAt) >= hashWork {
		time.Sleep(hashRest)
		p.restedAt = time.Now()
	}
}

// hashQueue lets one password be hashed at a time.
type hashQueue struct{ places, turn chan struct{} }

func newHashQueue() hashQueue {
	return hashQueue{places: make(chan struct{}, maxWaiting), turn: make(chan struct{}, 1)}
}

// do calls work when its turn has come. It fails at once with [ErrBusy] if the queue is full.
func (q hashQueue) do(ctx context.Context, work func() error) error {
	select {
	case q.places <- struct{}{}:
		defer func() { <-q.places }()
	default:
		return ErrBusy
	}
	select {
	case q.turn <- struct{}{}:
		defer func() { <-q.turn }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}
