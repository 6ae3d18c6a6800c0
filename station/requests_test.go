package station_test

import (
	"context"
	"image"
	"image/color"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

func TestAcknowledgingAFailureDoesNotSilenceALaterAlarm(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		s.Fire(0x1201)
		require.NoError(t, s.AcknowledgeSeen(t.Context(), messages.DeviceStatus{Device: 0x1201, Status: messages.Failure}))
		time.Sleep(time.Second)
		d, _ := s.Device(0x1201)
		assert.Equal(t, station.StateAlarm, d.State())
		require.ErrorIs(t, s.ResetAlarm(t.Context(), 0x1201), station.ErrNoEffect)
	})
}

func TestInhibitHidesAnAlarmUntilItIsLifted(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		require.NoError(t, s.Inhibit(t.Context(), 0x1201, true))
		s.Do(sim.Fire, 0x1201)
		time.Sleep(time.Second)
		assert.Equal(t, station.Counts{Devices: 8, Inhibited: 1}, s.Snapshot().Counts())
		require.NoError(t, s.Inhibit(t.Context(), 0x1201, false))
		s.Shows(0x1201, station.StateAlarm)
	})
}

func TestWarningIsReadAndCleared(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		s.Do(sim.Warn, 0x1203)
		s.Await("the code", func() bool { d, _ := s.Device(0x1203); return d.Warning == messages.WarnFileCRC })
		next, err := s.ClearWarning(t.Context(), 0x1203)
		require.NoError(t, err)
		assert.Zero(t, next)
	})
}

func TestSettingsChangeWholeOrNotAtAll(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		for _, bad := range []map[string]string{{"threshold": "200", "sensitivity": "lots"}, {"address": "1202"}} {
			_, err := s.Set(t.Context(), 0x1201, bad)
			require.ErrorIs(t, err, station.ErrInvalid)
		}
		_, err := s.Set(t.Context(), 0x1201, map[string]string{"flare-monitor": "on"})
		require.NoError(t, err)
		s.Journalled("change flare-monitor from off to on")
		s.Do(sim.Fire, 0x1201)
		s.Shows(0x1201, station.StateFlare)
		settings, err := s.Settings(t.Context(), 0x1201)
		require.NoError(t, err)
		assert.Equal(t, "250", settings.Fields()[1].Value())
	})
}

func TestPicturesAndMasks(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		var last transfer.Progress
		ctx := station.WithProgress(t.Context(), func(p transfer.Progress) { last = p })
		picture, err := s.Grab(ctx, 0x1201, messages.SubtypeRawCapture)
		require.NoError(t, err)
		assert.Equal(t, image.Pt(352, 289), picture.Bounds().Size())
		assert.Equal(t, transfer.Progress{Done: 12 + 352*289, Total: 12 + 352*289}, last)

		mask := image.NewGray(image.Rect(0, 0, 352, 288))
		mask.SetGray(7, 9, color.Gray{Y: 255})
		require.NoError(t, s.SetMask(ctx, 0x1201, mask))
		back, err := s.Mask(ctx, 0x1201)
		require.NoError(t, err)
		assert.Equal(t, color.Gray{Y: 255}, color.GrayModel.Convert(back.At(7, 9)))
		assert.Equal(t, color.Gray{}, color.GrayModel.Convert(back.At(8, 9)))

		require.ErrorIs(t, s.SetMask(ctx, 0x1201, image.NewGray(image.Rect(0, 0, 8, 8))), station.ErrInvalid)
		_, err = s.GrabJPEG(ctx, 0x7001)
		require.ErrorIs(t, err, station.ErrInvalid)
	})
}

func TestCancelledTransferFreesTheCamera(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := s.Grab(ctx, 0x1201, messages.SubtypeRawCapture)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		began := time.Now()
		jpeg, err := s.GrabJPEG(t.Context(), 0x1201)
		require.NoError(t, err)
		assert.Equal(t, []byte{0xFF, 0xD8}, jpeg[:2])
		assert.Less(t, time.Since(began), 5*time.Second)
	})
}

func TestFirmwareHasAResultForEachDevice(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		s.Do(sim.PowerOff, 0x1202)
		results, err := s.UpdateFirmware(t.Context(), make([]byte, 3000), 0x1201, 0x1202)
		require.NoError(t, err)
		require.NoError(t, results[0].Err)
		require.ErrorIs(t, results[1].Err, bus.ErrNoReply)
		_, err = s.UpdateFirmware(t.Context(), []byte{1}, 0x1201, 0x7001)
		require.ErrorIs(t, err, station.ErrInvalid)
	})
}

func TestNewListRenamesAndShowsWhatIsMissing(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		require.NoError(t, s.SetDeviceList(t.Context(), devlist.New(0,
			devlist.Device{Address: 0x1201, Name: "Twin"}, devlist.Device{Address: 0x1209, Name: "twin"})))
		s.Shows(0x1209, station.StateMissing)
		_, err := s.Find("Twin")
		require.ErrorContains(t, err, "the name of $1201 and of $1209")
	})
}

func TestVideoRelaysAndDiagnostics(t *testing.T) {
	onSite(t, func(t *testing.T, s *livesite.Site) {
		ctx := t.Context()
		shown, err := s.SelectVideo(ctx, 0x1202)
		require.NoError(t, err)
		assert.Equal(t, messages.Address(0x1202), shown)
		require.NoError(t, s.Switch(ctx, 0x5001, 9, 3))
		info, err := s.Info(ctx, 0x5001)
		require.NoError(t, err)
		assert.EqualValues(t, [4]uint8{2, 0, 0, 9}, info.Switcher())
		_, err = s.SelectVideo(ctx, 0x1203)
		require.ErrorIs(t, err, station.ErrNoEffect)

		coils, err := s.Vote(ctx, 0x7001, 16, true)
		require.NoError(t, err)
		assert.Equal(t, messages.RelayInfo{15: true}, coils)

		took, err := s.Ping(ctx, 0x1201, 1024)
		require.NoError(t, err)
		assert.Greater(t, took, 1024*bus.Timing{}.ByteTime())
		result, err := s.PingTest(ctx, 0x1202, 5, 64)
		require.NoError(t, err)
		assert.EqualValues(t, 5, result.Counts.OK)
		assert.EqualValues(t, 2, result.Test.Port)
	})
}
