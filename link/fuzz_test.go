package link_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/link"
)

func FuzzPortAndDirection(f *testing.F) {
	f.Add("/dev/serial0", "gpio:17:low")
	f.Add("tcp://[::1]:4850", "auto")
	f.Add("listen://:4850", "rts")
	f.Fuzz(func(t *testing.T, port, typed string) {
		var direction link.Direction
		if err := direction.UnmarshalText([]byte(typed)); err != nil {
			assert.Less(t, len(err.Error()), 1000)
			return
		}
		// A line is not opened until it is driven.
		if line, err := link.NewLine(port, link.Options{Direction: direction}); err == nil {
			assert.NoError(t, line.Timing().Check())
		}
	})
}
