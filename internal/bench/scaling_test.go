package bench

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

// aboutTen is the most that "about ten times" is taken to mean.
const aboutTen = 12

func BenchmarkScaling(b *testing.B) {
	for _, c := range []struct {
		what string
		work func(b *testing.B, scale int)
	}{{"journal entries (10,000)", fillJournal}, {"transfer size (100 KiB)", sendFirmware}} {
		small, large := measure(b, c.what, func() { c.work(b, 1) }), measure(b, "ten times the "+c.what, func() { c.work(b, 10) })
		times, memory := large.seconds/small.seconds, large.bytes/small.bytes
		report(scalingRows, "Ten times the "+c.what, "About ten times the time and memory", max(times, memory) <= aboutTen, fmt.Sprintf("%.1f and %.1f times", times, memory))
	}
}

// fillJournal writes entries to the disk, opens the journal again, and searches all of it.
func fillJournal(b *testing.B, scale int) {
	st, err := station.New(station.Config{})
	require.NoError(b, err)
	ended, cancel := context.WithCancel(b.Context())
	cancel()
	folder, log := b.TempDir(), slog.New(slog.DiscardHandler)
	entries := journal.Open(folder, st.Address(), log)
	for range 10_000 * scale {
		entries.Add(station.Event{Time: time.Now(), Kind: station.Alarm, Text: "is ALARM-NOTACK (was NORMAL)"})
	}
	entries.Run(ended, st.Subscribe())
	entries = journal.Open(folder, st.Address(), log)
	defer entries.Run(ended, st.Subscribe())
	first, err := entries.Before(0, 1, func(e journal.Entry) bool { return e.Seq == 1 })
	require.NoError(b, err)
	require.Len(b, first, 1)
}

// sendFirmware sends scale times 100 KiB to a simulated camera.
func sendFirmware(b *testing.B, scale int) {
	network := sim.New(1)
	master, display, camera := network.AddHub(messages.MasterHub, 2), network.AddDisplay(0x3001), network.AddCamera(0x1201)
	network.Connect(master.Port(0), display.Port(0))
	network.Connect(master.Port(1), camera.Port(0))
	network.Run(2 * time.Second)
	display.Write(transfer.Write{To: []messages.Address{0x1201}, Purpose: messages.PurposeFirmware, Data: make([]byte, scale*100<<10), Done: func([]transfer.Result) {}})
	require.True(b, network.RunUntil(time.Hour, func() bool { return camera.Firmware() != nil }))
}
