package mqtt

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit"
)

func TestStoredCursorDoesNotPassTheSavedJournal(t *testing.T) {
	memory := bus.Records{"sent": testkit.Hex("0000000000000005")}
	var c cursor
	c.load(memory, 7, 7)
	c.rewind()
	assert.EqualValues(t, 5, c.sent)
	c.sent = 20
	c.checkpoint(9)
	c.checkpoint(9)
	assert.Equal(t, testkit.Hex("0000000000000009"), memory["sent"])
	c.checkpoint(25)
	assert.Equal(t, testkit.Hex("0000000000000014"), memory["sent"])
}
