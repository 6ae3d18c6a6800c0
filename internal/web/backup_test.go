package web

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"image"
	"image/color"
	"image/draw"
	"io"
	"maps"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

const (
	bareSite = `cable = [{from = "6001", ports = "0-3", to = "1201-1203, 7001"}]` + "\n"
	siteList = "address,name,relay,zone,guidance,mimic\n1201,=Pump,7001:1,Process,Close valve 4,Deck\n1202,Tank,,Tanks,,Deck\n"
	sitePlan = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 3"><rect width="2" height="1"/></svg>`
)

// cornerMask covers a sixteenth of the view.
func cornerMask() *image.Gray {
	mask := image.NewGray(image.Rect(0, 0, 352, 288))
	draw.Draw(mask, image.Rect(0, 0, 88, 72), image.White, image.Point{}, draw.Src)
	return mask
}

// setUp gives a bare site something of everything that a backup holds.
func (r fixture) setUp() {
	r.expect(200, "PUT /api/v1/devlist", siteList)
	r.expect(200, "PUT /api/v1/plans/Deck/image", sitePlan)
	r.expect(200, "PUT /api/v1/plans/Deck/markers/1201", `{"x": 0.25, "y": 0.5}`)
	r.expect(200, "POST /api/v1/accounts", `{"name": "olga", "role": "operator", "password": "`+testPassword+`"}`)
	r.expect(200, "PATCH /api/v1/devices/1201/settings", `{"threshold": 240, "latch-reset": "30s"}`)
	r.expect(200, "PATCH /api/v1/devices/7001/settings", `{"relay1-votes": 2}`)
	require.NoError(r.t, r.SetMask(r.t.Context(), 0x1201, cornerMask()))
}

func (r fixture) restore(query, file string) (out api.Restored) {
	r.t.Helper()
	require.NoError(r.t, json.Unmarshal([]byte(r.expect(200, "POST /api/v1/restore"+query, file)), &out))
	return out
}

func (r fixture) setting(device messages.Address, name string) string {
	settings, err := r.Settings(r.t.Context(), device)
	require.NoError(r.t, err)
	for _, field := range settings.Fields() {
		if field.Name == name {
			return field.Value()
		}
	}
	return ""
}

func (r fixture) masks(camera messages.Address, x, y int) bool {
	mask, err := r.Mask(r.t.Context(), camera)
	require.NoError(r.t, err)
	return color.GrayModel.Convert(mask.At(x, y)) != color.Gray{}
}

// checkSetUp checks that a site is as setUp leaves it.
func (r fixture) checkSetUp() {
	t := r.t
	assert.Contains(t, r.expect(200, "GET /api/v1/devlist", ""), `"name":"=Pump","video":"","relay":"0x7001 relay 1"`)
	pump, _ := r.Device(0x1201)
	assert.Equal(t, [2]string{"Process", "Close valve 4"}, [2]string{pump.Zone, pump.Guidance})
	assert.Contains(t, r.expect(200, "GET /api/v1/plans", ""), `{"address":"$1201","x":0.25,"y":0.5}`)
	r.logIn("olga", false)
	assert.Equal(t, []string{"240", "30s", "2"}, []string{r.setting(0x1201, "threshold"), r.setting(0x1201, "latch-reset"), r.setting(0x7001, "relay1-votes")})
	assert.Equal(t, []bool{true, false, false}, []bool{r.masks(0x1201, 87, 71), r.masks(0x1201, 88, 71), r.masks(0x1202, 0, 0)})
}

func TestBackupMakesANewSiteLikeTheOld(t *testing.T) {
	for name, site := range map[string]string{"ours": bareSite, "strict": bareSite + `strict = [{device = "6001, 1201-1203, 7001"}]`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				old := startWithAccounts(t, site, Tokens{})
				old.setUp()
				old.expect(200, "POST /api/v1/devices/1201/inhibit", "")
				file := old.expect(200, "GET /api/v1/backup", "")
				old.Journalled("made a backup: 5 of 5 devices were read")

				r := startWithAccounts(t, site, Tokens{})
				require.NoError(t, r.SetMask(t.Context(), 0x1202, cornerMask()))
				r.expect(200, "POST /api/v1/devices/1202/inhibit", "")
				planned := r.restore("?dry_run=true", file)
				assert.Equal(t, "250", r.setting(0x1201, "threshold"))
				assert.Equal(t, "[]\n", r.expect(200, "GET /api/v1/accounts", ""))
				assert.Equal(t, []string{"latch-reset from 0s to 30s", "threshold from 250 to 240", "a mask that covers 6%"}, planned.Items[3].Changes)

				done := r.restore("?expect="+planned.Digest, file)
				assert.Zero(t, done.Failed)
				assert.Equal(t, planned.Items, done.Items)
				r.checkSetUp()
				r.Shows(0x1201, station.StateNormal)
				r.Shows(0x1202, station.StateInhibited)
				assert.Empty(t, r.restore("", file).Items, "the second time nothing is written")
			})
		})
	}
}

func TestReplacedCameraGetsItsPredecessors(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := startWithAccounts(t, bareSite, Tokens{})
		r.setUp()
		file := r.expect(200, "GET /api/v1/backup", "")
		r.expect(200, "PATCH /api/v1/devices/1202/settings", `{"threshold": 200}`)
		r.Do(sim.PowerOff, 0x1201)
		r.Shows(0x1201, station.StateFailure)

		moved := r.restore("?device=1203&from=%3Dpump", file)
		assert.Contains(t, moved.Notes[0], "$1203 is not in the device list")
		assert.Equal(t, []string{"240", "$1203", "200"}, []string{r.setting(0x1203, "threshold"), r.setting(0x1203, "address"), r.setting(0x1202, "threshold")})
		assert.True(t, r.masks(0x1203, 0, 0))
		assert.Contains(t, r.expect(400, "POST /api/v1/restore?device=7001&from=1201", file), "cannot take the settings of camera")
		assert.Contains(t, r.expect(400, "POST /api/v1/restore?device=", file), "needs a value")

		all := r.restore("?only=devices", file)
		assert.Equal(t, api.RestoredItem{Part: "devices", Address: 0x1201, Name: `camera $1201 "=Pump"`, Error: "it does not answer"}, all.Items[0])
		assert.Equal(t, "250", r.setting(0x1202, "threshold"), "one failure does not stop the rest")
		assert.Contains(t, r.restore("?device=1203&from=1201", r.expect(200, "GET /api/v1/backup", "")).Items[0].Error, "use an earlier one")

		r.Do(sim.PowerOn, 0x1201)
		time.Sleep(10 * time.Second)
		assert.Zero(t, r.restore("", file).Failed, "it has returned, though nobody has acknowledged its failure")
	})
}

func unpack(t *testing.T, file string) map[string]string {
	archive, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	files := map[string]string{}
	for _, f := range archive.File {
		content, err := f.Open()
		require.NoError(t, err)
		data, err := io.ReadAll(content)
		require.NoError(t, err)
		files[f.Name] = string(data)
	}
	return files
}

func pack(t *testing.T, folder string, files map[string]string) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, content := range files {
		w, err := archive.Create(folder + name)
		require.NoError(t, err)
		_, err = io.WriteString(w, content)
		require.NoError(t, err)
	}
	require.NoError(t, archive.Close())
	return file.String()
}

// The file in testdata stands for the backups that users have, so it must never be made anew.
func TestBackupOfFormat1IsRestoredAndABadOneChangesNothing(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		data, err := os.ReadFile("testdata/backup-format-1.zip")
		require.NoError(t, err)
		file, r := string(data), startWithAccounts(t, bareSite, Tokens{})
		with := func(name, content string) string {
			files := maps.Clone(unpack(t, file))
			files[name] = content
			return pack(t, "", files)
		}
		before := r.Journal.Last()
		for want, bad := range map[string]string{
			"not a backup":                 siteList,
			"cut short":                    file[:len(file)-30],
			"it is damaged":                strings.Replace(file, "<rect", "<rest", 1),
			"has format 2":                 with("backup.json", `{"format": 2}`),
			"larger than the limit of 16":  with("devices/1203.json", strings.Repeat(" ", 1<<20)),
			"cannot be the file of camera": with("devices/1203.json", `{"address": "$1202"}`),
			"lacks":                        with("devices/1203.json", `{"address": "$1203", "masked": true}`),
			"not a PNG":                    with("devices/1201.png", "some text, and long enough"),
			"is not a role":                with("accounts.json", `[{"name": "a", "role": "boss"}]`),
			"row 2":                        with("devices.csv", "address\npump\n"),
		} {
			assert.Contains(t, r.expect(400, "POST /api/v1/restore", bad), want)
		}
		assert.Equal(t, before, r.Journal.Last())
		assert.Zero(t, r.restore("", pack(t, `unpacked\`, unpack(t, file))).Failed)
		r.checkSetUp()
		assert.Empty(t, r.restore("?only=list", with("devices.csv", "address,name,relay,mimic\n1201,=Pump,7001:1,Deck\n1202,Tank,,Deck\n")).Items, "zones and guidance stay")
	})
}

func TestBackupNeedsAnEngineerAndTheHub(t *testing.T) {
	withPeople(t, Tokens{Operator: operatorToken, Read: readToken}, func(_ *testing.T, r fixture) {
		r.expect(403, "GET /api/v1/backup", "", r.logIn("olga", false))
		r.expect(403, "GET /api/v1/backup", "", "Authorization: Bearer "+readToken)
		r.LoseHub()
		r.expect(503, "GET /api/v1/backup", "", asToken)
	})
}

func TestAlarmIsPromptDuringABackup(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := startWithAccounts(t, livesite.Small, Tokens{})
		for _, camera := range []messages.Address{0x1201, 0x1202, 0x1203} {
			require.NoError(t, r.SetMask(t.Context(), camera, cornerMask()))
		}
		made := make(chan string, 1)
		go func() { made <- r.expect(200, "GET /api/v1/backup", "") }()
		began := time.Now()
		r.Fire(0x1202)
		r.expect(200, "POST /api/v1/ack", "")
		assert.Less(t, time.Since(began), 1500*time.Millisecond)
		assert.Contains(t, unpack(t, <-made), "devices/1202.png")
	})
}
