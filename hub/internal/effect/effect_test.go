package effect_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/messages"
)

func TestTakenEffectsAreNotOverwrittenByThoseThatTheyCause(t *testing.T) {
	var q effect.Queue
	q.Emit(effect.Vacated{Port: 1})
	q.Emit(effect.Vacated{Port: 2})
	taken := q.Take()
	assert.True(t, q.Empty())
	q.Emit(effect.Vacated{Port: 3})
	assert.False(t, q.Empty())
	assert.Equal(t, []effect.Effect{effect.Vacated{Port: 1}, effect.Vacated{Port: 2}}, taken)
	assert.Equal(t, []effect.Effect{effect.Vacated{Port: 3}}, q.Take())
}

func TestFailureNamesTheRequestAndWrapsTheCause(t *testing.T) {
	err := effect.Request{To: 0x5001, Message: messages.SelectVideo{}}.Failure(bus.ErrNoReply)
	assert.EqualError(t, err, "SELECT_VIDEO to $5001: no reply")
	assert.ErrorIs(t, err, bus.ErrNoReply)
}

func TestOnlyProbesMayGoUnanswered(t *testing.T) {
	assert.True(t, effect.Probe.IsProbe() && effect.ContentionProbe.IsProbe())
	assert.False(t, effect.Untracked.IsProbe() || effect.Signature.IsProbe())
}
