package messages_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/messages"
)

func FuzzTypedValues(f *testing.F) {
	for _, text := range []string{"0x1201", "$6001", "on", "1.5s", "240", "pulse"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := messages.ParseAddress(text); err == nil {
			again, err := messages.ParseAddress(address.String())
			require.NoError(t, err)
			assert.Equal(t, address, again)
		}
		for _, device := range []messages.Address{0x1201, 0x5001, 0x6002, 0x7001} {
			for _, field := range messages.DefaultSettings(device).Fields() {
				if field.Set(text) == nil {
					value := field.Value()
					require.NoError(t, field.Set(value), field.Name)
					assert.Equal(t, value, field.Value())
				}
			}
		}
	})
}
