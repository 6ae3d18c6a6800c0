package node

import (
	"net"
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/config"
)

func TestFailureToListenSaysHowToMendIt(t *testing.T) {
	for want, cause := range map[string]error{
		"choose another port with --modbus":           os.NewSyscallError("bind", syscall.EADDRINUSE),
		"bring up its network interface":              os.NewSyscallError("bind", syscall.EADDRNOTAVAIL),
		"AmbientCapabilities=CAP_NET_BIND_SERVICE":    os.NewSyscallError("bind", syscall.EACCES),
		"plant:502 (the name plant does not resolve)": &net.DNSError{Name: "plant", Err: "read udp 127.0.0.1:40312: refused"},
		`check --modbus, or "listen" in [modbus]`:     syscall.EINVAL,
	} {
		assert.ErrorContains(t, explainListen(&net.OpError{Op: "listen", Net: "tcp", Err: cause}, "modbus", "plant:502"), want)
	}
}

func TestTwoServersOnOneAddressAreAMistake(t *testing.T) {
	for _, c := range []struct {
		port, http, modbus, ember string
		refusal                   string
	}{
		{modbus: "5020", ember: "5020", refusal: "Modbus TCP and Ember+ cannot both listen on 127.0.0.1:5020"},
		{modbus: "localhost:5020", http: "05020", refusal: "Modbus TCP and HTTP"},
		{modbus: ":5020", ember: "10.0.0.1:5020", refusal: "Modbus TCP and Ember+"},
		{modbus: "[::1]:5020", ember: "0.0.0.0:5020", refusal: "Modbus TCP and Ember+"},
		{modbus: "Plant:5020", ember: "plant.:5020", refusal: "Modbus TCP and Ember+"},
		{port: "listen://127.0.0.1:4001", ember: "4001", refusal: "the port listen://127.0.0.1:4001 and Ember+"},
		{port: "tcp://127.0.0.1:4001", ember: "4001"},
		{modbus: "10.0.0.1:5020", ember: "10.0.0.2:5020"},
		{modbus: "0", ember: "0"},
		{modbus: "off", ember: "off", http: "off"},
	} {
		file := &config.File{Ports: []config.Port{{Path: c.port}}}
		file.HTTP.Listen.Value, file.Modbus.Listen.Value, file.Ember.Listen.Value = c.http, c.modbus, c.ember
		if err := checkAddresses(file); c.refusal == "" {
			assert.NoError(t, err, "%+v", c)
		} else {
			assert.ErrorContains(t, err, c.refusal)
		}
	}
}

func TestConsoleOnEveryAddressIsAnnouncedByTheMachinesName(t *testing.T) {
	name, err := os.Hostname()
	require.NoError(t, err)
	assert.Equal(t, name+":8485", browsable(&net.TCPAddr{IP: net.IPv6unspecified, Port: 8485}))
	assert.Equal(t, "[::1]:8485", browsable(&net.TCPAddr{IP: net.IPv6loopback, Port: 8485}))
}
