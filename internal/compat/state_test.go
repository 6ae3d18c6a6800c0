package compat

import (
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	mochi "github.com/mochi-mqtt/server/v2"
	"github.com/mochi-mqtt/server/v2/hooks/auth"
	"github.com/mochi-mqtt/server/v2/listeners"
	"github.com/mochi-mqtt/server/v2/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
	"github.com/comm485/comm485/internal/testkit"
)

// The state files were written by the released program, through testdata/record-state. These tests look at them only
// through hubd's commands, so they hold whether a file is read as it is or migrated.

func TestHubJournalAndDevicesOpenReleasedState(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		stateDir := unpackState(t, r)
		// The second start reads whatever the first has migrated.
		for range 2 {
			site := startSite(t, stateDir)
			site.awaitStatus("Export pump", "NORMAL+HASMASK")
			site.awaitStatus("Pompe de dégazage", "NORMAL+INHIBITED")
			site.awaitStatus("Fire panel relays", "NORMAL")
			assertHas(t, r.read(t, "answers/devlist.json"), site.command("devlist", "export", "--json"))
			for _, device := range []string{"6001", "1201", "7001"} {
				assert.Subset(t, settingsOf(t, site.command("settings", device, "--json")), settingsOf(t, r.read(t, "answers/settings-"+device+".json")))
			}
			assert.Equal(t, whitePixels(t, r.read(t, "mask.png")), whitePixels(t, site.command("mask", "get", "1201", "-")))

			stored := decode[[]json.RawMessage](t, r.read(t, "answers/journal.json"))
			assertHas(t, r.read(t, "answers/journal.json"), site.command("events", "--after", "0", "--limit", fmt.Sprint(len(stored)), "--json"))
			site.hub.stop()
			site.devices.stop()
		}
		damaged, err := filepath.Glob(filepath.Join(stateDir, "*damaged*"))
		require.NoError(t, err)
		assert.Empty(t, damaged)
	})
}

func TestRelayCardRemembersItsWatchdog(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		card := start(t, "emulate", "relay", "--state-dir", unpackState(t, r), "listen://"+testkit.FreeAddress(t))
		card.log.Await(t, "relay card $7001 energises relay 16")
	})
}

func TestMQTTResumesAtTheReleasedCursor(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		address := testkit.FreeAddress(t)
		var events testkit.Log
		broker := mochi.New(&mochi.Options{InlineClient: true, Logger: slog.New(slog.DiscardHandler)})
		t.Cleanup(func() { _ = broker.Close() })
		require.NoError(t, errors.Join(
			broker.AddHook(new(auth.AllowHook), nil),
			broker.AddListener(listeners.NewTCP(listeners.Config{ID: "test", Address: address})),
			broker.Subscribe("comm485/north/events", 1, func(_ *mochi.Client, _ packets.Subscription, p packets.Packet) {
				fmt.Fprintf(&events, "event %s\n", p.Payload)
			}),
			broker.Serve(),
		))
		startSite(t, unpackState(t, r), "--mqtt", "mqtt://"+address, "--site", "north")

		// Entries count from 1, so the number of the last one that is not owed is the index of the first that is.
		last := only(t, decode[[]struct{ Seq int }](t, r.read(t, "answers/last-entry-before-mqtt.json"))).Seq
		owed := decode[[]json.RawMessage](t, r.read(t, "answers/journal.json"))[last:]
		require.NotEmpty(t, owed)
		for _, entry := range owed {
			if !assertHas(t, string(entry), events.Await(t, "event ")) {
				break
			}
		}
	})
}

// unpackState returns a new state folder with a release's files in it.
func unpackState(t *testing.T, r release) string {
	stateDir := t.TempDir()
	files, err := os.ReadDir(r.path("state"))
	require.NoError(t, err)
	for _, file := range files {
		packed, err := gzip.NewReader(strings.NewReader(r.read(t, "state/"+file.Name())))
		require.NoError(t, err)
		data, err := io.ReadAll(packed)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(stateDir, strings.TrimSuffix(file.Name(), ".gz")), data, 0o600))
	}
	return stateDir
}

// site is a master hub and the emulated devices of testdata/record-state, joined over loopback.
type site struct {
	t            *testing.T
	hub, devices *daemon
	url          string
}

func startSite(t *testing.T, stateDir string, hubFlags ...string) site {
	line := testkit.FreeAddress(t)
	s := site{t: t}
	s.devices = start(t, "emulate", "mixed", "--address", "1201,1202,7001", "--state-dir", stateDir, "listen://"+line)
	s.hub = start(t, append([]string{"run", "--state-dir", stateDir, "--http", "127.0.0.1:0", "tcp://" + line}, hubFlags...)...)
	s.url = s.hub.log.Await(t, "the console is at ")
	return s
}

func (s site) command(args ...string) string {
	s.t.Helper()
	return hubd(s.t, append(args, "--http", s.url)...)
}

// awaitStatus waits for a device's status. It acknowledges failures, which a starved test machine can cause.
func (s site) awaitStatus(device, status string) {
	s.t.Helper()
	testkit.Await(s.t, device+" to be "+status, func() bool {
		var out testkit.Log
		cli.Run(s.t.Context(), []string{"status", device, "--http", s.url}, strings.NewReader(""), &out, io.Discard)
		if strings.Contains(out.String(), "FAILURE") {
			cli.Run(s.t.Context(), []string{"ack", device, "--http", s.url}, strings.NewReader(""), io.Discard, io.Discard)
		}
		return strings.Contains(out.String(), status)
	})
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// assertHas checks that today's JSON object has every field of the released one, with the same value. It may have
// more. Two arrays must have the same length, and are compared element by element.
func assertHas(t *testing.T, released, today string) bool {
	t.Helper()
	if !strings.HasPrefix(released, "[") {
		return assert.Subset(t, decode[map[string]any](t, today), decode[map[string]any](t, released))
	}
	want, got := decode[[]json.RawMessage](t, released), decode[[]json.RawMessage](t, today)
	ok := assert.Len(t, got, len(want), today)
	for i := 0; ok && i < len(want); i++ {
		ok = assertHas(t, string(want[i]), string(got[i]))
	}
	return ok
}

type setting struct{ Name, Value string }

func settingsOf(t *testing.T, text string) []setting {
	t.Helper()
	settings := decode[[]setting](t, text)
	require.NotEmpty(t, settings)
	return settings
}

// whiteArea is the bounding box of a mask's white pixels, and their number. Together they identify a rectangle.
type whiteArea struct {
	bounds image.Rectangle
	pixels int
}

func whitePixels(t *testing.T, file string) (area whiteArea) {
	t.Helper()
	mask, err := png.Decode(strings.NewReader(file))
	require.NoError(t, err)
	for y := range mask.Bounds().Dy() {
		for x := range mask.Bounds().Dx() {
			if color.GrayModel.Convert(mask.At(x, y)) == (color.Gray{Y: 255}) {
				area.bounds = area.bounds.Union(image.Rect(x, y, x+1, y+1))
				area.pixels++
			}
		}
	}
	return area
}
