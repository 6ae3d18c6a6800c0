package station_test

import (
	"bytes"
	"encoding/binary"
	"image"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
)

// forgeNextPage corrupts the next DATA page to a device, and alters the page's time stamp so that the file CRC still
// matches.
func forgeNextPage(t *testing.T, s *livesite.Site, device messages.Address, change func(page []byte)) {
	require.NoError(t, s.Live.Do(func(n *sim.Network) {
		forger, cable := &testkit.Peer{}, n.Node(s.Address()).Port(0).Cable()
		cable.Plug(n.Add(0x3FFE, forger, bus.Timing{}).Port(0))
		cable.Lose(func(p messages.Packet) bool {
			page, ok := p.Message.(messages.Data)
			if !ok || p.To != device {
				return false
			}
			want := crc16.Checksum(page.Bytes)
			page.Bytes = bytes.Clone(page.Bytes)
			change(page.Bytes)
			for stamp := uint16(0); crc16.Checksum(page.Bytes) != want; stamp++ {
				binary.LittleEndian.PutUint16(page.Bytes[8:], stamp)
			}
			n.After(25*time.Millisecond, func() {
				cable.Mend()
				forger.Send(testkit.Wire(p.Flags, p.To, p.From, page))
			})
			return true
		})
	}))
}

func TestForgedPageOfAMaskIsReported(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		mask := image.NewGray(image.Rect(0, 0, 352, 288))
		mask.Pix[7] = 0xFF
		const firstSkip = 16 + 8
		forgeNextPage(t, s, 0x1203, func(page []byte) { page[firstSkip]++ })
		require.ErrorContains(t, s.SetMask(t.Context(), 0x1203, mask), "$1203 gives back something other than what was sent")
		require.NoError(t, s.SetMask(t.Context(), 0x1203, mask))
		require.NoError(t, s.SetMask(t.Context(), 0x1203, nil))
	})
}

func TestForgedPageOfADeviceListIsReported(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		list := devlist.New(0, devlist.Device{Address: 0x1201, Name: "Pump"})
		forgeNextPage(t, s, messages.MasterHub, func(page []byte) { page[bytes.Index(page, []byte("Pump"))] = 'D' })
		require.ErrorContains(t, s.SetDeviceList(t.Context(), list), "$6001 gives back something other than what was sent")
		require.NoError(t, s.SetDeviceList(t.Context(), list))
	})
}
