//go:build interop && linux

package guest

import (
	"archive/tar"
	"bufio"
	_ "embed"
	"errors"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// These files are the recipe of the image, so a change to any of them makes a new one.
var (
	//go:embed testdata/board.c
	boardSource string
	//go:embed testdata/init
	initScript string
	//go:embed image.go
	imageSource string
	//go:embed cpio.go
	cpioSource string
)

// packages are unpacked into the guest, with all that they depend on.
var packages = strings.Fields(`base-files base-passwd coreutils dash diffutils dpkg grep kmod libc-bin mount sed systemd tar udev
	util-linux mbpoll mosquitto`)

var (
	// unwanted matches the files that would only slow the boot.
	unwanted = regexp.MustCompile(`^usr/(share/(doc|man|info|locale|zoneinfo)|lib/[^/]+/(gconv|perl-base)|lib/udev/hwdb.d|lib/modules/[^/]+/kernel)/.`)
	// drivers matches the kernel's modules that are wanted all the same.
	drivers = regexp.MustCompile(`/(virtio(_ring|_pci.*|_console)?|usb-common|usbcore|xhci-(hcd|pci.*)|usbserial|ftdi_sio)\.ko`)
	// movedToUsr matches the folders that are links into /usr, though packages may still name them.
	movedToUsr = regexp.MustCompile(`^(bin|sbin|lib|lib64)(/|$)`)
)

// image returns a folder with the files vmlinuz and root.cpio.
func image(t *testing.T) string {
	release, err := os.ReadFile("/etc/os-release")
	require.NoError(t, err)
	require.Contains(t, string(release), "\nID=debian\n", "the guest is made of the host's packages, so the host must be Debian")
	return Cached(t, "image", string(release)+boardSource+initScript+imageSource+cpioSource, func(folder string) {
		t.Log("building the guest; if a package cannot be fetched, run apt-get update")
		file, err := os.Create(filepath.Join(folder, "root.cpio"))
		require.NoError(t, err)
		defer file.Close()
		buffer := bufio.NewWriter(file)
		root := initramfs{buffer}
		root.folder("usr", 0o755)
		for _, name := range []string{"bin", "sbin", "lib", "lib64"} {
			root.folder("usr/"+name, 0o755)
			root.symlink(name, "usr/"+name)
		}
		for _, deb := range append(downloadSystem(t), download(t, kernelPackages(t, "linux-image-amd64")...)...) {
			unpack(t, deb, root, folder)
		}
		root.file("board.ko", 0o644, buildBoard(t))
		root.file("init", 0o755, []byte(initScript))
		require.NoError(t, buffer.Flush())
	})
}

// kernelPackages returns the packages of the kernel's own that a metapackage stands for today.
func kernelPackages(t *testing.T, metapackage string) (names []string) {
	depends := Host(t, "", "apt-cache", "depends", metapackage)
	for _, match := range regexp.MustCompile(`Depends: (linux-(image|headers|kbuild)-\d\S*)`).FindAllStringSubmatch(depends, -1) {
		if !strings.HasSuffix(match[1], "-unsigned") {
			names = append(append(names, match[1]), kernelPackages(t, match[1])...)
		}
	}
	return names
}

func download(t *testing.T, names ...string) []string {
	folder := t.TempDir()
	Host(t, folder, "apt-get", append([]string{"download", "-qq", "-o", "Acquire::Retries=3"}, names...)...)
	return glob(t, folder, "*.deb")
}

// downloadSystem fetches what apt would install on an empty machine.
func downloadSystem(t *testing.T) []string {
	plan := Host(t, "", "apt-get", append([]string{"install", "--simulate", "--no-install-recommends", "-o", "Dir::State::status=/dev/null",
		"-o", "Dir::Cache::pkgcache=", "-o", "Dir::Cache::srcpkgcache="}, packages...)...)
	var names []string
	for _, match := range regexp.MustCompile(`(?m)^Inst (\S+)`).FindAllStringSubmatch(plan, -1) {
		names = append(names, match[1])
	}
	return download(t, names...)
}

func glob(t *testing.T, folder, pattern string) []string {
	found, err := filepath.Glob(filepath.Join(folder, pattern))
	require.NoError(t, err)
	require.NotEmpty(t, found, "%s in %s", pattern, folder)
	return found
}

// unpack adds a package's files to the root. A kernel goes into the folder instead.
func unpack(t *testing.T, deb string, root initramfs, folder string) {
	cmd := exec.CommandContext(t.Context(), "dpkg-deb", "--fsys-tarfile", deb)
	stream, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	for files := tar.NewReader(stream); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err, deb)
		name := movedToUsr.ReplaceAllString(path.Clean(header.Name), "usr/$0")
		if drivers.MatchString(name) {
			modules, _, _ := strings.Cut(name, "/kernel/")
			name = path.Join(modules, path.Base(name))
		} else if unwanted.MatchString(name) {
			continue
		}
		data, err := io.ReadAll(files)
		require.NoError(t, err, deb)
		switch {
		case strings.HasPrefix(name, "boot/vmlinuz"):
			require.NoError(t, os.WriteFile(filepath.Join(folder, "vmlinuz"), data, 0o600))
		case header.Typeflag == tar.TypeDir:
			root.folder(name, header.Mode)
		case header.Typeflag == tar.TypeReg:
			root.file(name, header.Mode, data)
		case header.Typeflag == tar.TypeLink:
			root.symlink(name, path.Join("/", header.Linkname))
		case !isLinkToItself(name, header.Linkname):
			root.symlink(name, header.Linkname)
		}
	}
	_, _ = io.Copy(io.Discard, stream) // the archive's padding
	require.NoError(t, cmd.Wait(), deb)
}

// isLinkToItself reports whether a link joins a name outside /usr to the same name inside it, which are one file here.
func isLinkToItself(name, target string) bool {
	plain := func(s string) string { return strings.TrimPrefix(strings.TrimPrefix(s, "/"), "usr/") }
	return plain(name) == plain(target)
}

// buildBoard compiles the board's module against the kernel's headers, which are unpacked but not installed.
func buildBoard(t *testing.T) []byte {
	headers, source := t.TempDir(), t.TempDir()
	for _, deb := range download(t, kernelPackages(t, "linux-headers-amd64")...) {
		if !strings.HasPrefix(filepath.Base(deb), "linux-image") {
			Host(t, "", "dpkg-deb", "--extract", deb, headers)
		}
	}
	require.NoError(t, os.WriteFile(filepath.Join(source, "board.c"), []byte(boardSource), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(source, "Kbuild"), []byte("obj-m := board.o\n"), 0o600))
	Host(t, glob(t, headers, "usr/src/*-common")[0], "make", "O="+glob(t, headers, "usr/src/*-amd64")[0], "M="+source, "modules")
	module, err := os.ReadFile(filepath.Join(source, "board.ko"))
	require.NoError(t, err)
	return module
}
