//go:build interop && linux

package guest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// Patience is how long a test waits for the guest. It is only a timeout: emulation on a busy host is very slow.
const Patience = 4 * time.Minute

// The guest's serial ports.
const (
	// FTDI is a USB adapter, run by ftdi_sio.
	FTDI = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_hubd-if00-port0"
	// These are the UARTs of the board in testdata/board.c, each named for what switches its transceiver.
	KernelUART = "/dev/ttyS1"
	RTSUART    = "/dev/ttyS2"
	GPIOUART   = "/dev/ttyS3"
	// PlainUART is a 16550 on a PCI card, of which the board knows nothing.
	PlainUART = "/dev/ttyS4"
	// These are two more of that card's UARTs, with a cable between them.
	CabledUART      = "/dev/ttyS5"
	OtherCabledUART = "/dev/ttyS6"
)

const ftdiDevice = "usb-serial,id=adapter,chardev=ftdi,serial=hubd,always-plugged=on"

// Guest is a running machine. One goroutine at a time may use it.
type Guest struct {
	// Wires has, for each serial port without a cable, the host's loopback address at which its other end is.
	Wires          map[string]string
	shell, monitor conversation
}

// Boot starts a guest that runs until the test ends. Each of the host's files is put in the guest's /root.
func Boot(t *testing.T, files ...string) *Guest {
	folder := image(t)
	cmd := exec.Command("qemu-system-x86_64", strings.Fields(`-accel tcg -nic none -nodefaults -display none -no-reboot -m 1024
		-serial stdio -mon monitor -device virtio-serial -device virtserialport,chardev=shell,name=shell
		-device isa-serial,chardev=kernel,index=1 -device isa-serial,chardev=rts,index=2,irq=5 -device isa-serial,chardev=gpio,index=3,irq=7
		-device pci-serial-4x,chardev1=plain,chardev2=cabled,chardev3=other -device qemu-xhci -device `+ftdiDevice)...)
	cmd.Args = append(cmd.Args, "-kernel", filepath.Join(folder, "vmlinuz"), "-initrd", withFiles(t, folder, files),
		"-append", "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests 8250.nr_uarts=8")
	socket := func(id string) string { return addSocket(t, cmd, id) }
	g := &Guest{Wires: map[string]string{
		FTDI: socket("ftdi"), KernelUART: socket("kernel"), RTSUART: socket("rts"), GPIOUART: socket("gpio"), PlainUART: socket("plain"),
	}}
	g.shell, g.monitor = dial(t, socket("shell")), dial(t, socket("monitor"))
	cmd.Args = append(cmd.Args, "-chardev", "socket,id=other,nodelay=on,host="+strings.Replace(socket("cabled"), ":", ",port=", 1))

	var console testkit.Log
	cmd.Stdout, cmd.Stderr = &console, &console
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // a test that times out runs no cleanup
	require.NoError(t, cmd.Start())
	for _, file := range cmd.ExtraFiles {
		require.NoError(t, file.Close())
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		t.Logf("the guest took %v of CPU time", (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Round(time.Second))
		if t.Failed() {
			t.Logf("the guest's console:\n%s", &console)
		}
	})
	g.monitor.ask(t, "", monitorPrompt)
	t.Log(g.Run(t, "uname -sr; systemctl --version | head -n 1"))
	return g
}

// withFiles returns a copy of the image's root, with the files added.
func withFiles(t *testing.T, image string, files []string) string {
	base, err := os.Open(filepath.Join(image, "root.cpio"))
	require.NoError(t, err)
	defer base.Close()
	root, err := os.Create(filepath.Join(t.TempDir(), "root.cpio"))
	require.NoError(t, err)
	defer root.Close()
	_, err = io.Copy(root, base)
	require.NoError(t, err)
	buffer := bufio.NewWriter(root)
	for _, file := range files {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		initramfs{buffer}.file("root/"+filepath.Base(file), 0o600, data)
	}
	require.NoError(t, buffer.Flush())
	return root.Name()
}

// addSocket gives QEMU a character device that listens on loopback, and returns its address. QEMU inherits the socket,
// so no other program can take the address first.
func addSocket(t *testing.T, qemu *exec.Cmd, id string) string {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer listener.Close()
	file, err := listener.File()
	require.NoError(t, err)
	qemu.ExtraFiles = append(qemu.ExtraFiles, file)
	qemu.Args = append(qemu.Args, "-chardev", fmt.Sprintf("socket,id=%s,fd=%d,server=on,wait=off,nodelay=on", id, 2+len(qemu.ExtraFiles)))
	return listener.Addr().String()
}

// conversation is a connection on which each request has one answer.
type conversation struct {
	conn    net.Conn
	answers *bufio.Reader
}

func dial(t *testing.T, address string) conversation {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conversation{conn, bufio.NewReader(conn)}
}

// ask sends a request, and returns what comes before the answer's end.
func (c conversation) ask(t *testing.T, request, end string) string {
	t.Helper()
	require.NoError(t, c.conn.SetDeadline(time.Now().Add(Patience)))
	_, err := io.WriteString(c.conn, request)
	var answer string
	for err == nil && !strings.HasSuffix(answer, end) {
		var more string
		more, err = c.answers.ReadString(end[len(end)-1])
		answer += more
	}
	if err != nil {
		_ = c.conn.Close() // a late answer would be taken for that of the next request
	}
	require.NoError(t, err, "%s\n%s", request, answer)
	return strings.TrimSuffix(answer, end)
}

// Try runs a shell script as root, up to its first command that fails. It returns the output, and whether all went well.
func (g *Guest) Try(t *testing.T, script string) (output string, ok bool) {
	t.Helper()
	quoted := "'" + strings.ReplaceAll(script, "'", `'\''`) + "'"
	answer := g.shell.ask(t, "(set -e; cd /root; eval "+quoted+") </dev/null; printf '\\0%d\\0\\0' $?\n", "\x00\x00")
	output, status, _ := strings.Cut(answer, "\x00")
	return strings.TrimSpace(output), status == "0"
}

// Run is like [Guest.Try], but the script must succeed.
func (g *Guest) Run(t *testing.T, script string) string {
	t.Helper()
	output, ok := g.Try(t, script)
	require.True(t, ok, "%s\n%s", script, output)
	return output
}

// Await runs a script again and again until its output has every one of the texts, and returns that output.
func (g *Guest) Await(t *testing.T, script string, texts ...string) (output string) {
	t.Helper()
	began := time.Now()
	output, _ = g.Try(t, script)
	for i := 0; i < len(texts); i++ {
		if !strings.Contains(output, texts[i]) {
			require.Less(t, time.Since(began), Patience, "waiting for %q from %s, which gives:\n%s", texts[i], script, output)
			time.Sleep(500 * time.Millisecond)
			output, _ = g.Try(t, script)
			i = -1
		}
	}
	return output
}

const monitorPrompt = "(qemu) "

// Register reads one of a UART's registers through QEMU's monitor, so that the guest's driver has no say in the answer.
func (g *Guest) Register(t *testing.T, uart string, offset int) byte {
	t.Helper()
	base := g.Run(t, "cat /sys/class/tty/"+filepath.Base(uart)+"/port")
	_, answer, _ := strings.Cut(g.monitor.ask(t, fmt.Sprintf("i /b %s+%d\n", base, offset), monitorPrompt), "] = ")
	value, err := strconv.ParseUint(strings.TrimSpace(answer), 0, 8)
	require.NoError(t, err)
	return byte(value)
}

// Unplug pulls the FTDI adapter out.
func (g *Guest) Unplug(t *testing.T) {
	t.Helper()
	require.NotContains(t, g.monitor.ask(t, "device_del adapter\n", monitorPrompt), "Error")
}

// Plug puts the FTDI adapter back.
func (g *Guest) Plug(t *testing.T) {
	t.Helper()
	require.NotContains(t, g.monitor.ask(t, "device_add "+ftdiDevice+"\n", monitorPrompt), "Error")
}
