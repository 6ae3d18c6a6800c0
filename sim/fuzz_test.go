package sim_test

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

func FuzzReadSite(f *testing.F) {
	demo, err := os.ReadFile("demo.toml")
	require.NoError(f, err)
	f.Add(demo)
	f.Add([]byte(`cable = [{from = "6001", ports = "0-1", to = "3001, 1201"}]` + "\n" + `event = [{at = "0s", do = "jam", device = "1201"}]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if site, err := sim.ReadSite(bytes.NewReader(data)); err == nil {
			network := site.Build(1)
			network.Run(20 * time.Millisecond)
			assert.NotNil(t, network.Node(messages.MasterHub))
		}
	})
}
