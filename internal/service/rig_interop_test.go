//go:build interop && linux

package service_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/guest"
)

const project = "../.."

// TestInteropGuest runs the packaged hubd under real systemd, on a real kernel's serial drivers. A boot is slow, so all
// parts share one. Each starts from a stopped service with no state, and can be run alone.
func TestInteropGuest(t *testing.T) {
	releases := releasedPackages(t)
	g := guest.Boot(t, append(append(certificate(t), releases...), currentPackage(t), project+"/docs/console.png")...)
	part := func(name string, test func(machine)) {
		t.Run(name, func(t *testing.T) {
			m := machine{t, g}
			t.Cleanup(m.reset)
			test(m)
		})
	}
	for _, deb := range releases {
		part("upgrade from "+filepath.Base(deb), func(m machine) { testUpgrade(m, filepath.Base(deb)) })
	}
	g.Run(t, "dpkg --skip-same-version --force-confold -i "+currentDeb)
	part("directions", testDirections)
	part("inverted directions", testInvertedDirections)
	part("listening", testListening)
	part("replug and watchdog", testReplugAndWatchdog)
	part("settings", testSettings)
	part("mends", testMends)
	part("standby", testStandby)
	part("camera", testCameraDropIn)
	part("relay card", testRelayCard)
	part("removal", testRemoval)
}

const currentDeb = "hubd_2_amd64.deb"

func currentPackage(t *testing.T) string {
	dist := t.TempDir()
	guest.Host(t, project, "env", "VERSION=2", "TARGETS=amd64", "packaging/build", dist)
	return filepath.Join(dist, currentDeb)
}

// releasedPackages builds the package of each release from this clone's history, with that release's own script.
func releasedPackages(t *testing.T) (debs []string) {
	releases, err := os.ReadDir(project + "/internal/compat/testdata/releases")
	require.NoError(t, err)
	for _, release := range releases {
		version := "1~" + release.Name()
		folder := guest.Cached(t, "release", version, func(dist string) {
			source := t.TempDir()
			guest.Host(t, project, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, release.Name(), source)
			// The first release's script has no TARGETS, and each needless target takes a minute.
			guest.Host(t, source, "sed", "-i", "s/ arm64:arm64:arm64 armv6:arm:armhf//", "packaging/build")
			guest.Host(t, source, "env", "VERSION="+version, "TARGETS=amd64", "packaging/build", dist)
		})
		debs = append(debs, filepath.Join(folder, "hubd_"+version+"_amd64.deb"))
	}
	return debs
}

// machine is the guest, as one part of the test uses it.
type machine struct {
	*testing.T
	guest *guest.Guest
}

func (m machine) run(script string) string {
	m.Helper()
	return m.guest.Run(m.T, script)
}

func (m machine) await(script string, texts ...string) string {
	m.Helper()
	return m.guest.Await(m.T, script, texts...)
}

// background starts a command that runs until the part ends, with its output in NAME.log. It returns the process id.
func (m machine) background(name, command string) string {
	pid := m.run(fmt.Sprintf("%s >%s.log 2>&1 & echo $!", command, name))
	m.Cleanup(func() { m.guest.Try(m.T, "kill -KILL "+pid) })
	return pid
}

func alarmOf(camera string) string { return "$" + camera + " is ALARM-NOTACK" }

// journal prints what the service, and systemd about it, have logged in this part.
const journal = "journalctl --quiet --no-pager --output cat --unit hubd --since @$(cat /run/part-began 2>/dev/null || echo 0)"

func (m machine) awaitLog(texts ...string) {
	m.Helper()
	m.await(journal, texts...)
}

func (m machine) write(path, text string) {
	m.Helper()
	m.run(fmt.Sprintf("mkdir -p %s; cat >%s <<'END'\n%s\nEND", filepath.Dir(path), path, text))
}

func (m machine) configure(tables ...string) {
	m.Helper()
	m.write("/etc/hubd/hubd.toml", strings.Join(tables, "\n"))
}

// dropIn does what systemctl edit does.
func (m machine) dropIn(text string) {
	m.Helper()
	m.write("/etc/systemd/system/hubd.service.d/override.conf", text)
	m.run("systemctl daemon-reload")
}

func (m machine) property(name string) string {
	m.Helper()
	return m.run("systemctl show hubd --value --property " + name)
}

func (m machine) reset() {
	if m.Failed() {
		log, _ := m.guest.Try(m.T, journal+" | tail -n 60")
		m.Logf("the service's log:\n%s", log)
	}
	m.run(`systemctl stop hubd || true
		rm -rf /etc/hubd/* /var/lib/private/hubd/* /var/log/private/hubd/*
		if rm -r /etc/systemd/system/hubd.service.d 2>/dev/null; then systemctl daemon-reload; fi
		journalctl --sync; date +%s.%6N >/run/part-began`)
}

// port returns a [[port]] table with the most latency that hubd allows, since a guest on a busy host stalls.
func port(path, direction string) string {
	return fmt.Sprintf("[[port]]\npath = %q\ndirection = %q\nlatency = '500ms'", path, direction)
}

// peer is a hubd on the host, at the other end of one of the guest's ports.
type peer struct {
	log   testkit.Log
	stdin io.Writer
}

// peer runs a command on a port's wire until the part ends.
func (m machine) peer(port string, args ...string) *peer {
	folder := m.TempDir()
	config := filepath.Join(folder, "hubd.toml")
	require.NoError(m, os.WriteFile(config, fmt.Appendf(nil, "[[port]]\npath = 'tcp://%s'\nlatency = '500ms'", m.guest.Wires[port]), 0o600))
	stdin, typed := io.Pipe()
	p, ended := &peer{stdin: typed}, make(chan int)
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		ended <- cli.Run(ctx, append(args, "-c", config, "--state-dir", folder), stdin, &p.log, &p.log)
	}()
	m.Cleanup(func() {
		stop()
		_ = typed.Close()
		if code := <-ended; code != 0 || m.Failed() {
			m.Errorf("hubd %v on the host ended with %d:\n%s", args, code, &p.log)
		}
	})
	p.await(m, "is open")
	return p
}

func (m machine) camera(port, address string) *peer {
	return m.peer(port, "emulate", "camera", "--address", address)
}

func (p *peer) typeLine(line string) { fmt.Fprintln(p.stdin, line) }

// await waits for a text in the peer's log, with the patience that the guest needs.
func (p *peer) await(m machine, text string) {
	m.Helper()
	m.until(text, func() bool { return strings.Contains(p.log.String(), text) })
}

// until waits for something on the host that depends on the guest.
func (m machine) until(what string, done func() bool) {
	m.Helper()
	for began := time.Now(); !done(); time.Sleep(100 * time.Millisecond) {
		require.Less(m, time.Since(began), guest.Patience, "waiting for %s", what)
	}
}

// fromManual returns the block of docs/service.md that has a text, so that what the manual shows is what is tested.
func (m machine) fromManual(text string) string {
	m.Helper()
	page, err := os.ReadFile(project + "/docs/service.md")
	require.NoError(m, err)
	for _, block := range regexp.MustCompile("(?s)```[a-z]+\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	require.FailNow(m, "the manual has no block with "+text)
	return ""
}
