//go:build interop && linux

package main

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func outputIn(t *testing.T, folder, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir = folder
	return outputOf(t, cmd)
}

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func requireDemo(t *testing.T, program ...string) {
	t.Helper()
	got := outputIn(t, t.TempDir(), program[0], append(program[1:], "sim", "--for", "60s", "--seed", "7")...)
	require.Equal(t, read(t, "../../internal/cli/testdata/demo.txt"), got)
}

func TestInteropPackages(t *testing.T) {
	dist, root := t.TempDir(), t.TempDir()
	output(t, "env", "VERSION=1.2.3", "../../packaging/build", dist)
	for name, debian := range map[string]string{"amd64": "amd64", "arm64": "arm64", "armv6": "armhf"} {
		assert.Equal(t, debian+"\n", output(t, "dpkg-deb", "--field", filepath.Join(dist, "hubd_1.2.3_"+debian+".deb"), "Architecture"))
		file, err := elf.Open(filepath.Join(dist, "hubd-linux-"+name))
		require.NoError(t, err)
		assert.Nil(t, file.Section(".interp"), "%s is not static", name)
		require.NoError(t, file.Close())
	}

	require.NoError(t, os.MkdirAll(root+"/var/lib/dpkg", 0o750))
	output(t, "dpkg", "--root", root, "--log", root+"/log", "--force-not-root", "--force-bad-path", "--force-script-chrootless",
		"--install", filepath.Join(dist, "hubd_1.2.3_"+runtime.GOARCH+".deb"))
	installed := root + "/usr/bin/hubd"
	requireDemo(t, installed)
	assert.Contains(t, output(t, installed, "version"), "hubd 1.2.3 ")
	assert.Contains(t, output(t, installed, "check", root+"/etc/hubd/hubd.toml"), "valid")
	assert.FileExists(t, root+"/usr/lib/systemd/system/hubd.service")

	requireDemo(t, "qemu-arm", "-cpu", "arm1176", filepath.Join(dist, "hubd-linux-armv6"))
}

func TestInteropGoInstallFromAClone(t *testing.T) {
	origin, clone, bin := t.TempDir(), t.TempDir(), t.TempDir()
	output(t, "git", "init", "-q", origin)
	git := []string{"--git-dir", origin + "/.git", "--work-tree", "../..", "-c", "user.name=test", "-c", "user.email=test@localhost"}
	output(t, "git", append(git, "add", "--all")...)
	output(t, "git", append(git, "commit", "-q", "--no-verify", "--no-gpg-sign", "-m", "The tree under test")...)
	output(t, "git", "clone", "-q", "file://"+origin, clone)
	outputIn(t, clone, "env", "GOBIN="+bin, "go", "install", "./cmd/hubd")
	requireDemo(t, filepath.Join(bin, "hubd"))
}

// The manual's own commands and test are what is run.
func TestInteropAnotherModuleImportsSim(t *testing.T) {
	project, err := filepath.Abs("../..")
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(go mod init.*?)```.*?```go\n(.*?)```").FindStringSubmatch(read(t, "../../docs/simulation.md"))
	require.NotNil(t, blocks)
	module := filepath.Dir(tempFile(t, "site_test.go", blocks[2]))
	assert.Contains(t, outputIn(t, module, "sh", "-ec", strings.ReplaceAll(blocks[1], "../comm485", project)), "ok  \texample.com/plant")
}
