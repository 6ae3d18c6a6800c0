//go:build interop && linux

package service_test

import (
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit/guest"
)

func testUpgrade(m machine, released string) {
	m.run("dpkg -i " + released)
	cameras := m.camera(guest.FTDI, "1201,1202")
	m.configure(port(guest.FTDI, "auto"))
	m.write("devices.csv", "address,name\n1201,Export pump\n1202,Flare")
	m.run("systemctl enable --now hubd")
	m.awaitLog("$1201 is NORMAL", "$1202 is NORMAL")
	m.await("hubd devlist import devices.csv && hubd inhibit 1202 && hubd status", "Export pump", "INHIBITED")
	cameras.typeLine("fire 1201")
	entry := m.await("hubd events | grep ALARM-NOTACK", "1201")
	pid := m.property("MainPID")

	m.run("dpkg --force-confold -i " + currentDeb)
	m.until("the service to restart", func() bool { return m.property("MainPID") != pid })
	m.await("hubd status 'Export pump'", "is ALARM-NOTACK")
	m.await("hubd status Flare", "INHIBITED")
	assert.Contains(m, m.run("/proc/"+m.property("MainPID")+"/exe version"), "hubd 2 ")
	assert.Contains(m, m.run("hubd events"), entry[:len("2006-01-02 15:04:05")], "the release's journal")
	assert.Equal(m, "enabled", m.property("UnitFileState"))
	assert.NotRegexp(m, "damaged|denied|Failed", m.run(journal))
}

func testRemoval(m machine) {
	m.configure(port(guest.FTDI, "auto"))
	m.run("systemctl enable --now hubd; dpkg --purge hubd")
	assert.Equal(m, "inactive", m.property("ActiveState"))
	m.run("test -s /var/lib/hubd/hub-6001.db; test ! -L /etc/systemd/system/multi-user.target.wants/hubd.service")

	m.run("dpkg -i " + currentDeb)
	require.Equal(m, "inactive", m.property("ActiveState"), "a new install must not transmit")
	m.run("systemctl start hubd") // the packaged configuration works as it is
}
