package account

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
)

const password, console = "correct horse", "10.0.0.7"

var quiet = slog.New(slog.DiscardHandler)

// testDisk is a memory that can fail or hang, and counts its writes.
type testDisk struct {
	mu      sync.Mutex
	records bus.Records
	err     error
	delay   time.Duration
	writes  int
}

func (d *testDisk) set(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *testDisk) Load() (records bus.Records, err error) {
	d.set(func() { records, err = d.records.Load() })
	return records, err
}

func (d *testDisk) Store(changes bus.Records) (err error) {
	var delay time.Duration
	d.set(func() { delay, err, d.writes = d.delay, d.err, d.writes+1 })
	time.Sleep(delay)
	if err == nil {
		d.set(func() { err = d.records.Store(changes) })
	}
	return err
}

// start runs a book until the test ends. A second book on the same disk is a restart after SIGKILL.
func start(t *testing.T, memory bus.Memory) *Book {
	b := New(memory, quiet)
	b.Iterations = 1
	var running sync.WaitGroup
	running.Go(func() { b.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return b
}

func withAnna(t *testing.T, test func(t *testing.T, b *Book, disk *testDisk)) {
	synctest.Test(t, func(t *testing.T) {
		disk := &testDisk{records: bus.Records{}}
		b := start(t, disk)
		_, err := b.Add(t.Context(), "Anna", Engineer, password)
		require.NoError(t, err)
		test(t, b, disk)
	})
}

func logIn(t *testing.T, b *Book, wall bool) string {
	t.Helper()
	token, _, err := b.Login(t.Context(), Attempt{"anna", password, console}, wall)
	require.NoError(t, err)
	return token
}

func roleOf(b *Book, token string) Role {
	who, _ := b.Identify(token)
	return who.Role
}

func TestHashIsPBKDF2(t *testing.T) {
	// The first 32 bytes of the second vector of RFC 7914, section 11.
	h, err := parseHash("$pbkdf2-sha256$i=80000$TmFDbA$TdzY9guYviGDDO5e8icB+WQaRBjQTAQUrv8Ih2s0q1Y")
	require.NoError(t, err)
	assert.True(t, h.matches("Password"))
	assert.False(t, h.matches("password"))
}

func TestNoSecretIsStoredAndLoginsSurviveAKill(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, disk *testDisk) {
		_, err := b.Add(t.Context(), "Bo", Viewer, password)
		require.NoError(t, err)
		token, ended := logIn(t, b, false), logIn(t, b, false)
		b.Logout(ended)
		require.True(t, b.AwaitStored(t.Context()))
		records, _ := disk.Load()
		assert.NotContains(t, fmt.Sprintf("%s", records), password)
		assert.NotContains(t, fmt.Sprintf("%s", records), token)
		assert.NotEqual(t, b.Export()[0].Hash, b.Export()[1].Hash, "each has a salt of its own")

		restarted := start(t, disk)
		who, _ := restarted.Identify(token)
		assert.Equal(t, Identity{Name: "Anna", Role: Engineer}, who)
		assert.Equal(t, Anonymous, roleOf(restarted, ended))
	})
}

func TestFormat1Opens(t *testing.T) {
	b := New(bus.Records{
		"format":       []byte("1"),
		"account-anna": []byte(`{"name":"Anna","role":"engineer","hash":"$pbkdf2-sha256$i=1$c2FsdA$VawEblbjCJ/sFpHCJUS2BflBhSFt3gRl5oudV8INrLw"}`),
		"login-ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad": []byte(`{"account":"anna","wall":true}`),
	}, quiet)
	require.NoError(t, b.Verify(t.Context(), Attempt{Name: "ANNA", Password: "passwd"}))
	assert.Equal(t, Operator, roleOf(b, "abc"))
}

func TestOnlyAnUnusedLoginExpires(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, disk *testDisk) {
		wall, used, unused := logIn(t, b, true), logIn(t, b, false), logIn(t, b, false)
		for range 30 {
			time.Sleep(11 * time.Hour)
			assert.Equal(t, Engineer, roleOf(b, used))
		}
		for _, book := range []*Book{b, start(t, disk)} {
			assert.Equal(t, Anonymous, roleOf(book, unused))
			assert.Equal(t, Operator, roleOf(book, wall))
		}
	})
}

func TestWallDisplayOutlastsNewLoginsAndANewPassword(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		wall, open, first := logIn(t, b, true), logIn(t, b, false), logIn(t, b, false)
		var last string
		for range 2 * MaxLogins {
			time.Sleep(time.Second)
			require.Equal(t, Engineer, roleOf(b, open))
			last = logIn(t, b, false)
		}
		assert.Equal(t, Anonymous, roleOf(b, first))
		left, err := b.SetPassword(t.Context(), "anna", "battery staple", open)
		require.NoError(t, err)
		assert.Equal(t, Summary{"Anna", Engineer, 2, 1}, left)
		assert.Equal(t, []Role{Operator, Engineer, Anonymous}, []Role{roleOf(b, wall), roleOf(b, open), roleOf(b, last)})
		require.ErrorIs(t, b.Verify(t.Context(), Attempt{"anna", password, console}), ErrWrong)

		_, err = b.EndLogins("anna")
		require.NoError(t, err)
		assert.Equal(t, Anonymous, roleOf(b, wall))
	})
}

func TestLoginOfARemovedAccountDoesNotPassToItsNamesake(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		token := logIn(t, b, true)
		_, err := b.Remove("anna")
		require.NoError(t, err)
		_, err = b.Add(t.Context(), "anna", Engineer, password)
		require.NoError(t, err)
		assert.Equal(t, Anonymous, roleOf(b, token))
	})
}

func TestWrongPasswordsAreLimited(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		token := logIn(t, b, false)
		try := func(name, password, host string) error { return b.Verify(t.Context(), Attempt{name, password, host}) }
		for _, name := range []string{"anna", "nobody"} {
			for range 5 {
				require.ErrorIs(t, try(name, "slip", console), ErrWrong)
			}
			assert.Equal(t, TooManyFailures{30 * time.Second}, try(strings.ToUpper(name), password, console))
		}
		assert.Equal(t, Engineer, roleOf(b, token))
		require.NoError(t, try("anna", password, "10.0.0.8"))
		time.Sleep(30 * time.Second)
		require.NoError(t, try("anna", password, console))

		for i := range 20 {
			require.ErrorIs(t, try(fmt.Sprint("name", i), "slip", "10.0.0.9"), ErrWrong)
		}
		assert.Equal(t, TooManyFailures{10 * time.Second}, try("anna", password, "10.0.0.9"))

		time.Sleep(time.Hour)
		for i := range 20 {
			require.ErrorIs(t, try("anna", "slip", fmt.Sprint("10.1.0.", i)), ErrWrong)
		}
		assert.Equal(t, TooManyFailures{time.Minute}, try("anna", password, "10.2.0.1"))
		require.NoError(t, try("anna", password, console), "the console at which she has logged in before")
		assert.EqualValues(t, 50, b.FailedLogins())
		time.Sleep(time.Hour)
		synctest.Wait()
		assert.Empty(t, b.failures)
	})
}

func TestFullHashQueueDelaysNobodyWhoIsLoggedIn(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		token := logIn(t, b, false)
		b.hashing.turn <- struct{}{}
		results := make(chan error, maxWaiting)
		for range maxWaiting {
			go func() { results <- b.Verify(t.Context(), Attempt{"anna", "slip", console}) }()
		}
		synctest.Wait()
		require.ErrorIs(t, b.Verify(t.Context(), Attempt{"anna", "slip", console}), ErrBusy)
		assert.Equal(t, Engineer, roleOf(b, token))
		<-b.hashing.turn
		for range maxWaiting {
			require.Error(t, <-results)
		}
		assert.EqualValues(t, 5, b.FailedLogins(), "tries that are sent together get no more guesses")
	})
}

func TestHashRestsAfterEachStretchOfWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		pace := &pacer{restedAt: began.Add(-hashWork)}
		for range 1000 {
			pace.step()
		}
		assert.Equal(t, hashRest, time.Since(began))
	})
}

func TestPeopleLogInWhileTheDiskFails(t *testing.T) {
	for name, breakDisk := range map[string]func(*testDisk){
		"full":  func(d *testDisk) { d.err = errors.New("no space") },
		"stuck": func(d *testDisk) { d.delay = time.Minute },
	} {
		t.Run(name, func(t *testing.T) {
			withAnna(t, func(t *testing.T, b *Book, disk *testDisk) {
				require.True(t, b.AwaitStored(t.Context()))
				disk.set(func() { breakDisk(disk) })
				token := logIn(t, b, false)
				assert.False(t, b.AwaitStored(t.Context()))
				assert.Equal(t, Engineer, roleOf(b, token))
				require.Error(t, b.Problem())
				disk.set(func() { disk.err, disk.delay = nil, 0 })
				time.Sleep(2 * time.Minute)
				require.NoError(t, b.Problem())
				assert.Equal(t, Engineer, roleOf(start(t, disk), token))
			})
		})
	}
}

func TestWritesAreBounded(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, disk *testDisk) {
		for range 600 {
			roleOf(b, logIn(t, b, false))
			time.Sleep(100 * time.Millisecond)
		}
		disk.set(func() { assert.InDelta(t, 60, disk.writes, 1) })
	})
}

func TestNewerFileIsLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := &testDisk{records: bus.Records{"format": []byte("2")}}
		b := start(t, disk)
		require.ErrorContains(t, b.Problem(), `it has format "2"`)
		_, err := b.Add(t.Context(), "anna", Viewer, password)
		require.NoError(t, err)
		assert.False(t, b.AwaitStored(t.Context()))
		assert.Zero(t, disk.writes)
	})
}

func TestDamagedFileIsReportedAndReplaced(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "accounts-3FFF.db"), []byte(strings.Repeat("junk", 9000)), 0o600))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	b := Open(folder, 0x3FFF, quiet)
	b.Iterations = 1
	require.ErrorContains(t, b.Lost(), "accounts-3FFF.db.damaged-1")
	_, err := b.Add(t.Context(), "anna", Viewer, password)
	require.NoError(t, err)
	b.Run(stopped)

	b = Open(folder, 0x3FFF, quiet)
	defer b.Run(stopped)
	assert.True(t, b.Has("anna"))
}

func TestBadAccountsAreRefused(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		for _, c := range [][3]string{
			{"", password, "1 to 32"}, {strings.Repeat("é", 33), password, "1 to 32"}, {"=cmd", password, "cannot be a name"},
			{"a\nb", password, "cannot be a name"}, {"bo (engineer)", password, "cannot be a name"}, {"ＡＮＮＡ", password, "exists already: Anna"},
			{"bo", "short", "this one has 5"}, {"bo", password + "\n", "one line"}, {"night shift", "Night Shift", "differ from the name"},
		} {
			_, err := b.Add(t.Context(), c[0], Viewer, c[1])
			require.ErrorContains(t, err, c[2])
		}
		_, err := b.Add(t.Context(), "Zoë O'Neil", Viewer, "crème brûlée")
		require.NoError(t, err)
		require.NoError(t, b.Verify(t.Context(), Attempt{Name: "zoe\u0308 o'neil ", Password: "cre\u0300me brûlée"}))
	})
}

func TestImportIsWholeOrNothingAndLogsNobodyOut(t *testing.T) {
	withAnna(t, func(t *testing.T, b *Book, _ *testDisk) {
		token, hash := logIn(t, b, false), b.Export()[0].Hash
		accounts := []Account{{"anna", Operator, hash}, {"bo", Viewer, hash}}
		for _, bad := range []Account{{"BO", Viewer, hash}, {"cy", Anonymous, hash}, {"cy", Viewer, password}, {"cy", Viewer, strings.Replace(hash, "i=1$", "i=999999999$", 1)}} {
			_, err := b.Import(append(slices.Clip(accounts), bad), false)
			require.ErrorIs(t, err, ErrInvalid)
		}
		for _, dryRun := range []bool{true, false} {
			assert.Equal(t, 1, b.Len())
			changes, err := b.Import(accounts, dryRun)
			require.NoError(t, err)
			assert.Equal(t, []string{"change the role of anna from engineer to operator", "add the viewer bo"}, changes)
		}
		assert.Equal(t, Operator, roleOf(b, token))
	})
}

// BenchmarkWakingWhileHashing measures, on one core, how late a goroutine wakes from a sleep of 1 ms while passwords are
// hashed without a break.
func BenchmarkWakingWhileHashing(b *testing.B) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var late []time.Duration
	for b.Loop() {
		hashed := make(chan error, 1)
		go func() {
			_, err := newHash(password, defaultIterations())
			hashed <- err
		}()
		for len(hashed) == 0 {
			began := time.Now()
			time.Sleep(time.Millisecond)
			late = append(late, time.Since(began)-time.Millisecond)
		}
		require.NoError(b, <-hashed)
	}
	slices.Sort(late)
	b.ReportMetric(late[len(late)/2].Seconds()*1000, "median-ms-late")
}
