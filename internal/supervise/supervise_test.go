package supervise_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// rig is a supervisor, and an audience that keeps what it is told.
type rig struct {
	*supervise.Supervisor
	t                     *testing.T
	running               sync.WaitGroup
	log, journal, systemd testkit.Log
	offline               atomic.Bool

	mu       sync.Mutex
	warnings map[messages.Warning]bool
}

func bubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{Supervisor: supervise.New(), t: t, warnings: map[messages.Warning]bool{}}
		t.Cleanup(r.running.Wait)
		r.running.Go(func() {
			r.Report(t.Context(), supervise.Audience{
				Log: slog.New(slog.NewTextHandler(&r.log, nil)), Station: r, Summary: func(line string) { fmt.Fprintf(&r.systemd, "[%s]", line) },
			})
		})
		test(t, r)
	})
}

func (*rig) Address() messages.Address                     { return 0x3FFF }
func (r *rig) RaiseWarning(code messages.Warning) error    { return r.set(code, true) }
func (r *rig) WithdrawWarning(code messages.Warning) error { return r.set(code, false) }
func (r *rig) Note(_ context.Context, _ messages.Address, text string) {
	fmt.Fprintln(&r.journal, text)
}

func (r *rig) set(code messages.Warning, raised bool) error {
	if r.offline.Load() {
		return errors.New("offline")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.warnings[code] = true
	if !raised {
		delete(r.warnings, code)
	}
	return nil
}

func (r *rig) warningsAfter(pause time.Duration) []messages.Warning {
	time.Sleep(pause)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Sorted(maps.Keys(r.warnings))
}

func (r *rig) keep(run func(context.Context, func(string)) error) {
	task := r.Add(supervise.Part{Name: "Modbus", Warning: stationwarn.Modbus, Run: run})
	r.running.Go(func() { task.Run(r.t.Context()) })
}

var modbusWarning = []messages.Warning{0x8031}

func TestEveryKindOfFailureIsOneOutageThatEndsByItself(t *testing.T) {
	for cause, fail := range map[string]func(ctx context.Context, working func(string)) error{
		"the port is taken": func(context.Context, func(string)) error { return errors.New("the port is taken") },
		"it fails after a while": func(_ context.Context, working func(string)) error {
			working("up")
			time.Sleep(time.Second / 2)
			return errors.New("it fails after a while")
		},
		"it stopped by itself":                            func(context.Context, func(string)) error { return nil },
		"an internal error, which is a bug in hubd: here": func(context.Context, func(string)) error { panic("here") },
		"an internal error, which is a bug in hubd: aside": func(ctx context.Context, _ func(string)) error {
			go func() {
				defer supervise.Recover(ctx)
				panic("aside")
			}()
			<-ctx.Done()
			return ctx.Err()
		},
	} {
		t.Run(cause, func(t *testing.T) {
			bubble(t, func(t *testing.T, r *rig) {
				var mended atomic.Bool
				var attempts atomic.Int32
				r.keep(func(ctx context.Context, working func(string)) error {
					attempts.Add(1)
					if !mended.Load() {
						return fail(ctx, working)
					}
					working("Modbus is at 502")
					<-ctx.Done()
					return nil
				})
				require.Equal(t, modbusWarning, r.warningsAfter(time.Second))
				since := r.States()[0].Since
				require.NoError(t, r.WithdrawWarning(stationwarn.Modbus))
				require.Equal(t, modbusWarning, r.warningsAfter(time.Minute), "after an operator has cleared it")
				assert.InDelta(t, 30, attempts.Load(), 6)
				assert.Equal(t, since, r.States()[0].Since)

				mended.Store(true)
				require.Empty(t, r.warningsAfter(4*time.Second))
				outage := "Modbus is out of service: " + cause
				assert.Equal(t, outage+"\nModbus is back in service\n", r.journal.String())
				assert.Equal(t, "["+outage+"][]", r.systemd.String())
				assert.Equal(t, 1, strings.Count(r.log.String(), outage))
				assert.Equal(t, 1, strings.Count(r.log.String(), "Modbus is at 502"))
				assert.Equal(t, strings.Contains(cause, "bug"), strings.Contains(r.log.String(), "supervise_test.go"), "the stack")
			})
		})
	}
}

func TestChangingCausesDoNotFloodTheLog(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.keep(func(context.Context, func(string)) error { return errors.New(time.Now().String()) })
		time.Sleep(time.Minute)
		assert.Equal(t, 4, strings.Count(r.log.String(), "\n"))
	})
}

func TestAttemptThatHangsIsAnOutage(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.keep(func(ctx context.Context, working func(string)) error {
			time.Sleep(time.Minute)
			working("")
			<-ctx.Done()
			return nil
		})
		assert.Empty(t, r.warningsAfter(14*time.Second))
		assert.Equal(t, modbusWarning, r.warningsAfter(40*time.Second))
		assert.Empty(t, r.warningsAfter(8*time.Second))
	})
}

func TestWarningsCatchUpWhenTheStationIsBackOnline(t *testing.T) {
	bubble(t, func(t *testing.T, r *rig) {
		r.offline.Store(true)
		mendedAt := time.Now().Add(10 * time.Second)
		r.keep(func(ctx context.Context, working func(string)) error {
			if time.Now().Before(mendedAt) {
				return errors.New("not yet")
			}
			return supervise.Worker(func(context.Context) {})(ctx, working)
		})
		require.Empty(t, r.warningsAfter(3*time.Second))
		r.offline.Store(false)
		require.Equal(t, modbusWarning, r.warningsAfter(time.Second))
		r.offline.Store(true)
		require.Equal(t, modbusWarning, r.warningsAfter(time.Minute))
		r.offline.Store(false)
		assert.Empty(t, r.warningsAfter(time.Second))
	})
}

func TestPanicInAClientOrALoopLeavesTheAttemptRunning(t *testing.T) {
	for name, work := range map[string]func(ctx context.Context, bug func()){
		"client": func(ctx context.Context, bug func()) {
			ctx, cancel := supervise.Isolate(ctx)
			defer cancel()
			defer supervise.Recover(ctx)
			bug()
		},
		"loop": func(ctx context.Context, bug func()) { supervise.Loop(ctx, func(context.Context) { bug() }) },
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T, r *rig) {
				var attempts, calls atomic.Int32
				r.keep(supervise.Worker(func(ctx context.Context) {
					attempts.Add(1)
					work(ctx, func() {
						if calls.Add(1) == 1 {
							panic("a bug")
						}
					})
				}))
				assert.Equal(t, modbusWarning, r.warningsAfter(time.Second/2))
				assert.Len(t, r.States(), 1)
				assert.Empty(t, r.warningsAfter(2*time.Second))
				assert.EqualValues(t, 1, attempts.Load())
				assert.Equal(t, name == "loop", calls.Load() == 2, "a loop is started again")
			})
		})
	}
}

func TestPanicWithoutASupervisorIsNotHidden(t *testing.T) {
	assert.Panics(t, func() {
		defer supervise.Recover(t.Context())
		panic("a bug")
	})
}
