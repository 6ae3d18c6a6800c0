package sheet_test

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/sheet"
)

func FuzzRead(f *testing.F) {
	example, err := os.ReadFile("../../examples/devices.csv")
	require.NoError(f, err)
	f.Add(example)
	f.Add([]byte("[[device]]\naddress = \"1201\"\nname = \"=1;+2\"\nrelay = \"7001:1\"\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if read, err := sheet.Read(bytes.NewReader(data)); err == nil {
			again, err := sheet.Read(bytes.NewReader(sheet.Write(read.Devices)))
			require.NoError(t, err)
			assert.Equal(t, read.Devices, again.Devices)
		}
	})
}
