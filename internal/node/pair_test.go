package node

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestHoldDelaysOnlyTheNewsOfStandingBy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &pairing{}
		after := func(step func()) (active, changed bool) {
			_, signal := p.role()
			step()
			synctest.Wait()
			active, next := p.role()
			return active, next != signal
		}
		expect := func(wantActive, wantChanged bool, step func()) {
			t.Helper()
			active, changed := after(step)
			assert.Equal(t, [2]bool{wantActive, wantChanged}, [2]bool{active, changed})
		}
		release := p.Hold()
		expect(true, true, func() { p.setActive(true) })
		expect(true, false, func() { p.setActive(false) })
		expect(false, true, release)

		p.setActive(true)
		p.Hold()
		expect(true, false, func() { p.setActive(false) })
		expect(true, true, func() { p.setActive(true) })
		expect(true, false, func() { p.setActive(false) })
		expect(false, true, func() { time.Sleep(longestHold) })
	})
}
