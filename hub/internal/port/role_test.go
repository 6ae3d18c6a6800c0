package port_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/hub/internal/parttest"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/messages"
)

func TestRolesAndTheirExpiry(t *testing.T) {
	type changes = []port.RoleChange
	for name, c := range map[string]struct {
		changes              changes
		halted               bool
		role, afterNinetySec port.Role
		owned                bool
	}{
		"at first":                        {owned: true},
		"contested":                       {changes: changes{port.Contest}, role: port.Contested, owned: true},
		"yielded":                         {changes: changes{port.Yield, port.Contest}, role: port.Yielded},
		"muted":                           {changes: changes{port.Promote, port.Mute}, role: port.Muted},
		"upstream":                        {changes: changes{port.Yield, port.Promote}, role: port.Upstream, afterNinetySec: port.Upstream},
		"demoted":                         {changes: changes{port.Promote, port.Demote}, owned: true},
		"a returned adapter polls again":  {changes: changes{port.Mute, port.Reconnect}, role: port.Contested, owned: true},
		"a reset forgets another hub":     {changes: changes{port.Yield}, halted: true, owned: true},
		"a reset remembers a wiring loop": {changes: changes{port.Mute}, halted: true, role: port.Muted},
	} {
		p := parttest.New(t, 0x6002).Port(0)
		for _, change := range c.changes {
			p.ChangeRole(0, change)
		}
		if c.halted {
			p.Halt(0)
		}
		assert.Equal(t, c.owned, p.Owned(0), name)
		assert.Equal(t, c.role, p.Role(90*time.Second-1), name)
		assert.Equal(t, c.afterNinetySec, p.Role(90*time.Second), name)
	}
}

func TestYieldedPortOnlyRepliesForThreeRescanIntervals(t *testing.T) {
	h := parttest.NewRescanning(t, 0x6002, 40*time.Second)
	p := addCameras(h, 1)
	p.ChangeRole(0, port.Yield)
	p.ReplyAfterTurnaround(0, h.Self.Packet(0x6003, messages.StatusReply))
	h.Expect(0, port.Reply)
	assert.Equal(t, 5*time.Millisecond, h.Now, "the turnaround of §2.4")
	assert.False(t, p.SendReply(h.Now))
	h.Expect(0, port.Poll)
	assert.Equal(t, 2*time.Minute, h.Now)
}
