//go:build interop && linux

package main

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

// These are the changes to the manual's recipe that make each mode of ser2net.
var (
	rawMode    = []string{"telnet(rfc2217),", ""}
	telnetMode = []string{"telnet(rfc2217)", "telnet"}
	wrongRate  = []string{"57600n82", "9600n81"}
)

// ser2net serves a port with the manual's recipe, in which each pair of changes replaces one text by another.
func ser2net(t *testing.T, port string, changes ...string) (address string) {
	t.Helper()
	recipe := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(read(t, "../../docs/hardware.md"))[1]
	address = testkit.FreeAddress(t)
	recipe = strings.NewReplacer(append([]string{"4850", strings.Replace(address, ":", ",", 1), "/dev/ttyUSB0", port}, changes...)...).Replace(recipe)
	startProgram(t, "ser2net", "-n", "-u", "-P", filepath.Join(t.TempDir(), "pid"), "-c", tempFile(t, "ser2net.yaml", recipe))
	// A trial call would take the port, so the socket is looked for instead.
	listening := fmt.Sprintf(":%04X 00000000:0000 0A", netip.MustParseAddrPort(address).Port())
	testkit.Await(t, "ser2net's socket", func() bool { return strings.Contains(read(t, "/proc/net/tcp"), listening) })
	return address
}

// Every frame to or from camera $12FF has the byte 0xFF.
func TestInteropCameraIsPolledThroughSer2net(t *testing.T) {
	for name, c := range map[string]struct {
		scheme  string
		changes []string
	}{"raw": {"tcp://", rawMode}, "RFC 2217": {"rfc2217://", wrongRate}, "telnet": {"rfc2217://", telnetMode}} {
		t.Run(name, func(t *testing.T) {
			serverPort, cameraPort := testkit.Cable(t)
			camera := start(t, "emulate", "camera", "--address", "12FF", cameraPort)
			camera.await("is open")
			hub := serve(t, "run", c.scheme+ser2net(t, serverPort, c.changes...))
			hub.shows("is NORMAL", "status", "12FF")
			camera.typeLine("fire")
			hub.shows("is ALARM-NOTACK", "status", "12FF")
			assert.Contains(t, hub.command("ping", "12FF", "--size", "1024"), "answers in")
			assert.Equal(t, name == "telnet", strings.Contains(hub.String(), "telnet"), hub.String())
		})
	}
}

func TestInteropSer2netsPortIsSetAndSniffed(t *testing.T) {
	line, port := testkit.Pty(t)
	sniffer := start(t, "sniff", "--baud", "38400", "rfc2217://"+ser2net(t, port, wrongRate...))
	sniffer.await("is open")
	settings, err := unix.IoctlGetTermios(int(line.Fd()), unix.TCGETS)
	require.NoError(t, err)
	assert.Equal(t, uint32(unix.B38400|unix.CSTOPB), settings.Cflag&(unix.CBAUD|unix.CSTOPB))
	_, err = line.Write(testkit.Wire(testkit.Healthy, 0xFFFF, 0x60FF, messages.StatusRequest))
	require.NoError(t, err)
	sniffer.await("STATUS_REQUEST")
	sniffer.stop(syscall.SIGINT)
	assert.Contains(t, sniffer.String(), "frames: 1, errors: 0")
}

func TestInteropSer2netInTheWrongModeIsNamed(t *testing.T) {
	for name, c := range map[string]struct {
		scheme, want string
		changes      []string
	}{
		"RFC 2217": {"tcp://", "name the port rfc2217://", nil},
		"telnet":   {"tcp://", "name the port rfc2217://", telnetMode},
		"raw":      {"rfc2217://", "use tcp://", rawMode},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, port := testkit.Pty(t)
			name := c.scheme + ser2net(t, port, c.changes...)
			found, err := exec.Command(binary, "doctor", "--yes", name).Output()
			require.Error(t, err)
			assert.Contains(t, string(found), c.want)
			start(t, "run", name).await(c.want)
		})
	}
}

func TestInteropDevicesAndDisplaysWorkThroughRFC2217(t *testing.T) {
	cameraTrunk, cameraPort := testkit.Cable(t)
	displayTrunk, displayPort := testkit.Cable(t)
	cameraAt, displayAt := "rfc2217://"+ser2net(t, cameraPort), "rfc2217://"+ser2net(t, displayPort)
	assert.Contains(t, output(t, binary, "check", tempFile(t, "hubd.toml", fmt.Sprintf("[[port]]\npath = %q", cameraAt))), "valid")
	assert.Contains(t, output(t, binary, "doctor", "--yes", cameraAt), "it is set to 57600 baud, 8N2")

	camera := start(t, "emulate", "camera", "--address", "12FF", cameraAt)
	camera.await("is open")
	start(t, "run", cameraTrunk, displayTrunk).await("camera $12FF is NORMAL")
	station := serve(t, "station", displayAt)
	camera.typeLine("fire")
	station.shows("is ALARM-NOTACK", "status", "12FF")
}

// network carries calls to a server. cut ends the present call for its caller only, as a network cut does.
func network(t *testing.T, server string) (address string, cut func()) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	first := make(chan net.Conn, 1)
	go func() {
		for caller, err := socket.Accept(); err == nil; caller, err = socket.Accept() {
			called, err := net.Dial("tcp", server)
			if err != nil {
				return
			}
			select {
			case first <- caller:
			default:
			}
			go func() { _, _ = io.Copy(called, caller) }()
			go func() {
				_, _ = io.Copy(caller, called)
				_ = caller.Close()
				_, _ = io.Copy(io.Discard, called) // The server's side lasts until the server ends it.
				_ = called.Close()
			}()
		}
	}()
	return socket.Addr().String(), func() { _ = (<-first).Close() }
}

func TestInteropSer2netAfterANetworkCut(t *testing.T) {
	for scheme, mode := range map[string][]string{"tcp://": rawMode, "rfc2217://": nil} {
		for _, kicks := range []bool{true, false} {
			t.Run(fmt.Sprint(strings.TrimSuffix(scheme, "://"), " ", kicks), func(t *testing.T) {
				serverPort, cameraPort := testkit.Cable(t)
				camera := start(t, "emulate", "camera", cameraPort)
				camera.await("is open")
				changes := mode
				if !kicks {
					changes = append([]string{"kickolduser: true", ""}, mode...)
				}
				address, cut := network(t, ser2net(t, serverPort, changes...))
				hub := start(t, "run", scheme+address)
				hub.await("camera $1201 is NORMAL")
				cut()
				hub.await("is down")
				camera.typeLine("fire")
				if kicks {
					hub.await("camera $1201 is ALARM-NOTACK")
				} else {
					hub.await("the server turns the call away")
					assert.Contains(t, hub.String(), "kickolduser: true")
				}
				assert.NotContains(t, hub.String(), "adapter")
			})
		}
	}
}
