//go:build interop && linux

package service_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/guest"
)

// certificate writes cert.pem and key.pem, which are their own authority, and serve for servers and clients on loopback.
func certificate(t *testing.T) (paths []string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(0, 0, 1), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "guest"
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	for name, block := range map[string]*pem.Block{"cert.pem": {Type: "CERTIFICATE", Bytes: cert}, "key.pem": {Type: "PRIVATE KEY", Bytes: private}} {
		path := filepath.Join(t.TempDir(), name)
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(block), 0o600))
		paths = append(paths, path)
	}
	return paths
}

const everySetting = `
address = "6001"
poll_interval = "200ms"
rescan_interval = "20s"
watchdog_relay = "7001:16"
station_address = "3FF0"
state_dir = "/var/lib/hubd/north"
capture = "/var/log/hubd/bus.pcapng"
[http]
listen = ":443"
token_file = "/etc/hubd/token"
tls_cert = "/etc/certificates/live/cert.pem"
tls_key = "/etc/certificates/live/key.pem"
[mqtt]
url = "mqtts://127.0.0.1"
site = "north"
username = "hubd"
password_file = "/etc/hubd/password"
ca_file = "/etc/certificates/live/cert.pem"
tls_cert = "/etc/certificates/live/cert.pem"
tls_key = "/etc/certificates/live/key.pem"
[ember]
listen = 9000
[pva]
listen = 5076
beacons = ["127.0.0.1"]
[[port]]
path = "listen://127.0.0.1:4850"
allow = ["127.0.0.1"]
latency = "500ms"
[[port]]
path = "tcp://localhost:4851"
latency = "500ms"
[modbus]
listen = ":502"
allow = ["127.0.0.1"]
[modbus.rtu]
path = "` + guest.CabledUART + `"
`

// Every file here is root's alone, the configuration too. The certificates are links in a closed folder, as certbot
// leaves them.
func testSettings(m machine) {
	m.run(`umask 077
		echo the-operators-long-token >/etc/hubd/token
		echo HUBD_READ_TOKEN=the-readers-long-token >/etc/hubd/environment
		echo swordfish >/etc/hubd/password
		mkdir -p /etc/certificates/live; cp cert.pem key.pem /etc/certificates; ln -s ../cert.pem ../key.pem /etc/certificates/live
		mosquitto_passwd -c -b passwords hubd swordfish`)
	m.write("broker.conf", "user root\nlistener 8883 127.0.0.1\ncafile cert.pem\ncertfile cert.pem\nkeyfile key.pem\n"+
		"require_certificate true\npassword_file passwords\nlog_type all")
	m.background("broker", "mosquitto -c broker.conf")
	m.background("remote", "hubd emulate camera --address 1202 --state-dir /run/remote tcp://127.0.0.1:4850 listen://127.0.0.1:4851")
	m.camera(guest.FTDI, "1201").typeLine("fire")
	m.configure(everySetting, port(guest.FTDI, "auto"))
	m.run("chmod 600 /etc/hubd/hubd.toml")
	assert.NotContains(m, m.run("hubd check /etc/hubd/hubd.toml"), "note")
	m.run("systemctl start hubd")
	m.awaitLog(alarmOf("1201"), "Ember+ is at", "pvAccess is at", "4850) is open", "4851) is open")

	const https = " --http https://127.0.0.1 --ca-file cert.pem"
	m.await("HUBD_TOKEN=the-readers-long-token hubd status 1201"+https, "is ALARM-NOTACK")
	m.await("mbpoll -1 -0 -o 10 -t 1 -r 4609 127.0.0.1", "[4609]: \t1")
	m.await("mbpoll -1 -0 -o 10 -t 1 -r 4609 -m rtu "+guest.OtherCabledUART, "[4609]: \t1")
	assert.EqualValues(m, 0x1B, m.guest.Register(m.T, guest.CabledUART, lineControl), "8E1")
	m.await("cat broker.log", "u'hubd'", "comm485/north/alarms/")
	const operator = " 1201 --token-file /etc/hubd/token" + https
	m.await("hubd ack"+operator+" || true; hubd status"+operator, "is ALARM-ACK")
	assert.NotRegexp(m, "denied|not permitted|not supported|read-only file system", m.run(journal))

	status := m.run("cat /proc/" + m.property("MainPID") + "/status")
	assert.NotContains(m, status, "Uid:\t0")
	assert.Contains(m, status, "CapBnd:\t0000000000000400\n", "only CAP_NET_BIND_SERVICE")
	assert.Contains(m, status, "NoNewPrivs:\t1\nSeccomp:\t2\n")
	assert.Equal(m, "700", m.run("stat -c %a /run/hubd"))

	m.run("systemctl stop hubd; test ! -e /run/hubd")
	assert.Contains(m, m.run("hubd decode /var/log/hubd/bus.pcapng | head -n 300"), "RU_THERE")
}

// A setting that the unit cannot allow is noted by hubd check, and the service's log says the same. Then the advice is
// followed.
func testMends(m machine) {
	const check = "hubd check /etc/hubd/hubd.toml"
	refusedWith := func(advice string) {
		m.Helper()
		assert.Contains(m, m.run(check), advice)
		m.run("systemctl restart --no-block hubd")
		m.awaitLog(advice)
		m.run("systemctl stop hubd")
	}
	m.run("umask 077; mkdir -p /srv /home/pi; echo the-operators-long-token | tee /etc/hubd/token /srv/token >/home/pi/token")
	adapter := port(guest.FTDI, "auto")

	m.configure("[http]\ntoken_file = '/home/pi/token'", adapter)
	refusedWith("cannot see home folders or /tmp: move the file to /etc/hubd")
	m.configure("[http]\ntoken_file = '/srv/token'", adapter)
	refusedWith("may not read it: move it to /etc/hubd")
	m.configure("[http]\ntoken_file = '/etc/hubd/token'", adapter)
	m.run("chmod 666 /etc/hubd/hubd.toml")
	refusedWith("sudo chmod go-w /etc/hubd/hubd.toml")
	m.run("chmod 644 /etc/hubd/hubd.toml /srv/token; chmod 755 /srv")

	m.configure("capture = '/tmp/bus.pcapng'", adapter)
	refusedWith("its /tmp is emptied when it stops: put the file in /var/log/hubd")

	m.configure(adapter)
	assert.Contains(m, m.run("HUBD_TOKEN=a-token-of-this-shell "+check), "put HUBD_TOKEN=... in /etc/hubd/environment")

	m.Cleanup(func() { m.run("chgrp dialout " + guest.PlainUART) })
	m.run("chgrp uucp " + guest.PlainUART)
	m.configure("capture = '/srv/captures/bus.pcapng'\nstate_dir = '/srv/hubd'", adapter, port(guest.PlainUART, "auto"))
	advice := []string{
		"sudo install -d -g dialout -m 770 /srv/captures", "add ReadWritePaths=/srv/captures", "add SupplementaryGroups=uucp", "mount that at /var/lib/private/hubd",
	}
	m.await(check, advice...)
	m.run("systemctl start hubd")
	m.awaitLog(advice...)

	m.run("systemctl stop hubd; install -d -g dialout -m 770 /srv/captures; mkdir -p /srv/disk; mount --bind /srv/disk /var/lib/private/hubd")
	m.Cleanup(func() { m.run("systemctl stop hubd; umount /var/lib/private/hubd") })
	m.configure("capture = '/srv/captures/bus.pcapng'", port(guest.PlainUART, "auto"))
	m.dropIn(m.fromManual("ReadWritePaths"))
	m.run("systemctl start hubd; test -s /srv/captures/bus.pcapng; test -s /srv/disk/hub-6001.db")
	m.awaitLog(guest.PlainUART + ") is open")
}

// The guest's Debian had no group gpio, and left the chips to root.
func testCameraDropIn(m machine) {
	hub := m.peer(guest.FTDI, "run", "--http", "off")
	// The input floats high until hubd pulls it down.
	m.run("echo " + strconv.Itoa(1<<17) + " >" + board + "levels; install -m 644 console.png /usr/share/yard.png")
	m.dropIn(strings.Replace(m.fromManual("emulate camera"), "/dev/ttyUSB0", `--picture-command "cat /usr/share/yard.png" `+guest.FTDI, 1))
	m.run("systemctl start hubd")
	hub.await(m, "$1201 is NORMAL")
	assert.NotContains(m, hub.log.String(), "ALARM")
	m.run(fmt.Sprintf("echo %d >%slevels", 1<<17, board))
	hub.await(m, alarmOf("1201"))
	assert.NotRegexp(m, "(?i)picture.*fail", m.run(journal))
}

// Each way of naming a GPIO line finds the header's chip, which is not the first.
func testRelayCard(m machine) {
	const pins = "1,GPIO2,gpiochip1:3:low,pinctrl-rp1:4,/dev/gpiochip1:GPIO5,/dev/header:6" // relay N is on line N
	const allOff = 1 << 3
	address := testkit.FreeAddress(m)
	hub := m.peer(guest.FTDI, "run", "--http", address)
	m.dropIn("[Service]\nExecStart=\nExecStart=/usr/bin/hubd emulate relay --relay-gpio " + pins + " " + guest.FTDI)
	m.run("ln -sf gpiochip1 /dev/header; echo 0 >" + board + "levels; systemctl start hubd")
	hub.await(m, "$7001 is NORMAL")
	levels := func() string { return m.run("cat " + board + "levels") }
	want := allOff
	require.Equal(m, strconv.Itoa(want), levels())
	for relay := 1; relay <= 6; relay++ {
		want ^= 1 << relay
		m.until(fmt.Sprint("relay ", relay), func() bool {
			// A vote has no reply, so one that the stalled guest misses is cast again.
			cli.Run(m.Context(), []string{"relay", "7001", strconv.Itoa(relay), "on", "--http", address}, nil, &hub.log, &hub.log)
			return levels() == strconv.Itoa(want)
		})
	}
	m.run("systemctl stop hubd")
	assert.Equal(m, strconv.Itoa(allOff), levels())
}
