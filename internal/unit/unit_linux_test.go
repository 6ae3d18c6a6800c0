package unit

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheUnitIsAsThisPackageBelieves(t *testing.T) {
	file, err := os.ReadFile("../../packaging/hubd.service")
	require.NoError(t, err)
	assert.Subset(t, strings.Split(string(file), "\n"), []string{
		"SupplementaryGroups=" + strings.Join(groups, " "), "EnvironmentFile=-" + EnvironmentFile, "Environment=HUBD_UNIT=%N",
		"ExecStartPre=-+/usr/bin/hubd lend-secrets " + ConfigFile, "StateDirectory=hubd", "LogsDirectory=hubd", "RuntimeDirectory=hubd",
		"DynamicUser=yes", "ProtectHome=yes", "ProtectSystem=strict",
	})
}

func TestMendsAreForAService(t *testing.T) {
	t.Setenv("HUBD_UNIT", "")
	for want, errs := range map[string][]error{
		"": {
			CheckCapture("/var/log/hubd/bus.pcapng"), CheckCapture("/var/lib/hubd/a/bus.pcapng"), CheckStateFolder("/var/lib/hubd/"),
			CheckRead("", "/etc/passwd"), CheckRead("", "/var/lib/hubd/token"), CheckDevice("/dev/null"), CheckDevice("/dev/unplugged"),
			TryStateFolder("/proc/hubd"),
		},
		"give the whole path":         {CheckCapture("bus.pcapng"), CheckRead("", "token")},
		"move the file to /etc/hubd":  {CheckRead("", "/home/pi/token"), CheckRead("", "/etc/../root/token"), CheckRead("", "/tmp/token")},
		"is emptied when it stops":    {CheckCapture("/tmp/bus.pcapng"), CheckCapture("/var/tmp/bus.pcapng")},
		"add ReadWritePaths=/srv/bus": {CheckCapture("/srv/bus/a.pcapng")},
		"leave this setting out":      {CheckStateFolder("/var/lib/hubd2"), CheckStateFolder("/tmp/hubd"), CheckStateFolder("state")},
		"name the device under /dev":  {CheckDevice("/tmp/ttyV0")},
		"by a udev rule":              {CheckDevice("/etc/passwd")},
	} {
		for i, err := range errs {
			if want == "" {
				assert.NoError(t, err, i)
			} else {
				assert.ErrorContains(t, err, want, i)
			}
		}
	}
	for _, shared := range []string{"/bus.pcapng", "/var/log/bus.pcapng", "/etc/hubd/bus.pcapng", "/srv/bus.pcapng"} {
		assert.NotContains(t, CheckCapture(shared).Error(), "install", "nobody should be told to give away %s's folder", shared)
	}
	assert.Contains(t, HowToJoin("uucp"), "sudo usermod -aG uucp $USER")
	t.Setenv("HUBD_UNIT", "camera")
	assert.Contains(t, HowToJoin("uucp"), "sudo systemctl edit camera, add SupplementaryGroups=uucp under [Service]")
	assert.ErrorContains(t, TryStateFolder("/proc/hubd"), "leave this setting out")
}

func TestOnlyTheConfigurationAndFilesUnderEtcAreLent(t *testing.T) {
	folder, copies := t.TempDir(), t.TempDir()
	config, token := filepath.Join(folder, "hubd.toml"), filepath.Join(folder, "token")
	require.NoError(t, os.WriteFile(config, []byte("version = 1"), 0o600))
	require.NoError(t, os.WriteFile(token, []byte("secret"), 0o600))
	t.Setenv("RUNTIME_DIRECTORY", copies)
	t.Setenv("HUBD_UNIT", "")
	require.ErrorContains(t, Lend(config, nil), "only the service's unit")

	t.Setenv("HUBD_UNIT", "hubd")
	require.NoError(t, Lend(config, []string{token, "/etc/.." + token}))
	require.NoError(t, os.RemoveAll(folder))
	lent, err := Open(config)
	require.NoError(t, err)
	defer lent.Close()
	text, err := io.ReadAll(lent)
	require.NoError(t, err)
	assert.Equal(t, "version = 1", string(text))
	_, err = Open(token)
	assert.ErrorIs(t, err, fs.ErrNotExist)
}

func TestAConfigurationThatOthersCanChangeLendsNothing(t *testing.T) {
	config := filepath.Join(t.TempDir(), "hubd.toml")
	require.NoError(t, os.WriteFile(config, nil, 0o600))
	require.NoError(t, os.Chmod(config, 0o664))
	assert.ErrorContains(t, checkLender(config), "sudo chmod go-w "+config)
}

func TestEnvironment(t *testing.T) {
	path := filepath.Join(t.TempDir(), "environment")
	got, err := Environment(path)
	require.NoError(t, err)
	assert.Empty(t, got)
	require.NoError(t, os.WriteFile(path, []byte("#A=1\nexport B=2\n C = \"3=4\" \r\nD='5'"), 0o600))
	got, err = Environment(path)
	require.NoError(t, err)
	assert.Equal(t, []string{"", "", "3=4", "5"}, []string{got["A"], got["B"], got["C"], got["D"]})
}
