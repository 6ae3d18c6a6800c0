package devlist_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
)

func FuzzParse(f *testing.F) {
	data, err := devlist.New(0,
		devlist.Device{Address: 0x1201, Name: "Pümp", Video: devlist.Outputs{devlist.Input(0x5001, 1)}},
		devlist.Device{Address: 0x5001, Video: devlist.Outputs{devlist.VCR, devlist.Loop(0x5001)}},
	).Bytes()
	require.NoError(f, err)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		list, err := devlist.Parse(data)
		if err != nil {
			return
		}
		_, _ = list.Wiring().Path(0x1201, devlist.VCR, nil) // Path must terminate, whatever the routes.
		if written, err := list.Bytes(); err == nil {
			again, err := devlist.Parse(written)
			require.NoError(t, err)
			assert.Equal(t, list.Devices, again.Devices)
		}
	})
}

func FuzzRoutes(f *testing.F) {
	for _, text := range []string{"0x5001 input 3, none, VCR, 5002 loop", "raw 0x12345678", "7001:16"} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var video, videoAgain devlist.Outputs
		if video.UnmarshalText(text) == nil {
			require.NoError(t, videoAgain.UnmarshalText([]byte(video.String())))
			assert.Equal(t, video, videoAgain)
		}
		var relay, relayAgain devlist.RelayRoute
		if relay.UnmarshalText(text) == nil {
			require.NoError(t, relayAgain.UnmarshalText([]byte(relay.String())))
			assert.Equal(t, relay, relayAgain)
		}
	})
}
