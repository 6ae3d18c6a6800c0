package cli_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCheckNotesWhatTheServiceMayNotDo(t *testing.T) {
	file := write(t, "hubd.toml", "state_dir = '/srv/hubd'\ncapture = 'bus.pcapng'\n[mqtt]\npassword_file = '/home/pi/password'\n"+
		"[modbus.rtu]\npath = '/tmp/ttyV1'\n[[port]]\npath = '/tmp/ttyV0'")
	assert.NotContains(t, hubd(t, "check", file).stdout, "service")
	run := hubd(t, "check", "--service", file)
	assert.Zero(t, run.code, run.stderr)
	for _, note := range []string{
		"state_dir (/srv/hubd): the service keeps its state in /var/lib/hubd",
		"capture (bus.pcapng): the service runs in /",
		"mqtt.password_file (/home/pi/password): the service cannot see home folders",
		"modbus.rtu.path (/tmp/ttyV1): the service cannot see",
		"port 0 (/tmp/ttyV0): the service cannot see",
	} {
		assert.Contains(t, run.stdout, "note: "+note)
	}
}

func TestCheckJudgesServersAsRunDoes(t *testing.T) {
	const rtu = "[modbus.rtu]\npath = '/dev/unplugged'"
	assert.Contains(t, hubd(t, "check", write(t, "hubd.toml", rtu)).stdout, "note: modbus.rtu.path (/dev/unplugged) is not there now")
	for _, server := range []string{rtu, "[ember]\nlisten = 9000", "[http]\nlisten = 8485"} {
		run := hubd(t, "check", write(t, "hubd.toml", "address = '6002'\n"+server))
		assert.Equal(t, 1, run.code)
		assert.Contains(t, run.stderr, "$6002 is a slave")
	}
}
