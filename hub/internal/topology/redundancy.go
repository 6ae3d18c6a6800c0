package topology

import (
	"slices"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/port"
	"github.com/comm485/comm485/hub/internal/timer"
	"github.com/comm485/comm485/messages"
)

// pathLost follows the failure of one path. If the device lives on by another, check is set to judge the loss.
func (t *Table) pathLost(now bus.Time, d *Device, check timer.Timer) {
	if d.Alive() {
		check.At, check.Device = now+pathCheck+port.MissesToFail*t.self.Intervals().Poll, d.Address()
		t.timers.Set(check)
	}
}

// CheckPath handles [timer.CheckDirectPath] and [timer.CheckRemotePath]. It
// reports a path that is still lost while the device answers well on another.
func (t *Table) CheckPath(check timer.Timer) {
	d := t.byAddress[check.Device]
	if d == nil || d.hasTwins() || !d.answersWell() {
		return
	}
	if path := d.directOn(check.Port); check.Kind == timer.CheckDirectPath && path != nil && !path.Alive() {
		t.reportLoss(d, check.Port, &path.lossReported)
	}
	for _, path := range d.remote {
		if path.via.Address() == check.Via && !path.alive() {
			t.reportLoss(d, check.Port, &path.lossReported)
		}
	}
}

func (t *Table) reportLoss(d *Device, portNumber int, lossReported *bool) {
	if !*lossReported {
		*lossReported = true
		t.effects.Emit(effect.PathChanged{Device: d.Address(), Port: portNumber})
		t.effects.Emit(effect.Warn{Code: messages.WarnPortErrors + messages.Warning(portNumber)})
	}
}

func (d *Device) answersWell() bool {
	return slices.ContainsFunc(d.direct, func(path *directPath) bool { return path.Alive() && path.Misses() == 0 }) ||
		slices.ContainsFunc(d.remote, (*remotePath).alive)
}

func (t *Table) pathUp(d *Device, portNumber int, lossReported *bool) {
	if *lossReported {
		*lossReported = false
		t.effects.Emit(effect.PathChanged{Device: d.Address(), Port: portNumber, Up: true})
	}
	t.VerifyPaths(d)
}
