package masks_test

import (
	"context"
	"image"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/masks"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/testkit/livesite"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

func TestMasksThatAnotherDisplaySetsAreFound(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		site.Go(func(ctx context.Context) { masks.Watch(ctx, site.Station) })
		for stamp, lines := range []int{72, 288, 0} {
			mask := image.NewGray(image.Rect(0, 0, 352, 288))
			for i := range lines * 352 {
				mask.Pix[i] = 0xFF
			}
			data, err := transfer.EncodeMask(mask, messages.DOSTime(stamp))
			require.NoError(t, err)
			// Unlike SetMask, a plain write tells the station's mirror nothing.
			results, err := site.Write(t.Context(), messages.PurposeMask, data, 0x1201)
			require.NoError(t, err)
			require.NoError(t, results[0].Err)
			var d station.Device
			require.NoError(t, site.WaitFor(t.Context(), func() bool { d, _ = site.Device(0x1201); return d.MaskShare == float64(lines)/288 }))
			assert.Equal(t, lines == 288, d.MaskShare >= maskshare.Heavy)
		}
	})
}
