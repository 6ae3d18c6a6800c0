package analyse_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/text"
)

func FuzzRead(f *testing.F) {
	f.Add([]byte(poll))
	f.Add(testkit.Hex(poll))
	f.Add([]byte("00000000: 0205 0112 0160 0100 1003 b9d7  .....`......\n"))
	f.Add(testkit.Hex(`0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000  01000000 14000000 9300 0000 00000000 14000000
		06000000 2c000000 00000000 00000000 00000000 0c000000 0c000000 ` + poll + ` 2c000000`))
	f.Fuzz(func(t *testing.T, input []byte) {
		lines, _ := decode(input)
		for _, line := range lines {
			assert.Equal(t, text.OneLine(line), line)
		}
	})
}
