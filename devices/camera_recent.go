package devices

import (
	"image"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/messages"
)

const (
	// quickSource is the longest that a picture may take and still be ready for the last of three tries of 50 ms (§2.4).
	quickSource = 100 * time.Millisecond
	// recentInterval is the pause between the pictures that are taken from a slower source.
	recentInterval = 5 * time.Second
	// recentLifetime is how long after it was begun a picture may stand in for a fresh one.
	recentLifetime = 15 * time.Second
)

// recentPicture is a picture that is kept ready in each form, for a display that would not wait for a fresh one.
type recentPicture struct {
	data    map[messages.Subtype][]byte
	takenAt bus.Time
	// mask and threshold are those that the picture was thresholded with.
	mask      *image.Gray
	threshold uint32
	// dueAt is when the next is taken. It is Never while one is being taken, and once the source has proved quick.
	dueAt bus.Time
}

func (c *Camera) recentDeadline() bus.Time {
	if c.source == nil {
		return bus.Never
	}
	return c.recent.dueAt
}

func (c *Camera) takeRecent(now bus.Time) {
	c.recent.dueAt = bus.Never
	g, data := c.newGrab(0), map[messages.Subtype][]byte{}
	c.out.Go(func() {
		picture, err := g.source()
		if err != nil {
			return // The grab of a display reports the failure.
		}
		frame := Frame(picture)
		g.source = func() (image.Image, error) { return frame, nil }
		for _, subtype := range []messages.Subtype{messages.SubtypeRawCapture, messages.SubtypeJPEG, messages.SubtypeThresholded} {
			g.subtype = subtype
			g.take()
			data[subtype] = g.data
		}
	}, func(end bus.Time) {
		c.recent = recentPicture{data: data, takenAt: now, mask: g.mask, threshold: g.threshold, dueAt: bus.Never}
		if end-now >= quickSource || len(data) == 0 {
			c.recent.dueAt = end + recentInterval
		}
	})
}

// recentPicture returns the kept picture, or nil if it is out of date. Being asked for it shows that the source is slow.
func (c *Camera) recentPicture(now bus.Time, subtype messages.Subtype) []byte {
	r := &c.recent
	if r.dueAt == bus.Never && r.data != nil && now > r.takenAt+recentLifetime {
		r.data, r.dueAt = nil, now+recentInterval
	}
	sameView := subtype != messages.SubtypeThresholded || r.mask == c.mask && r.threshold == c.settings.Threshold
	if now > r.takenAt+recentLifetime || !sameView {
		return nil
	}
	return r.data[subtype]
}
