//go:build interop && linux

package service_test

import (
	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit/guest"
)

// The service is the standby of a pair of slave hubs, whose other member is a plain process at the far end of a cable.
func testStandby(m machine) {
	const keys = "address = '6002'\npeer_key_file = '/etc/hubd/peer.key'\n"
	m.run("hubd peer-key /etc/hubd/peer.key")
	m.configure(keys+"dual = 'standby'\npeer = '127.0.0.1:8487'", port(guest.CabledUART, "auto"))
	m.write("other.toml", keys+"dual = 'active'\npeer = '127.0.0.1'\npeer_listen = 8487\nstate_dir = '/run/other'\n"+port(guest.OtherCabledUART, "auto"))
	assert.NotContains(m, m.run("hubd check /etc/hubd/hubd.toml"), "note")
	m.background("other", "hubd run -c other.toml")
	m.run("systemctl start hubd")
	m.awaitLog("peer link: up")
	m.await("hubd switchover --dry-run -c /etc/hubd/hubd.toml", "(default standby), which is standby")
	assert.False(m, m.assertsRTS(guest.CabledUART))
	assert.NotContains(m, m.run(journal), "denied")
	assert.Equal(m, "0", m.property("NRestarts"))
}
