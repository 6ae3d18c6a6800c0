package hub

import (
	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub/internal/effect"
	"github.com/comm485/comm485/hub/internal/status"
)

// settle ends a step: it applies the effects, and brings the ports' deadlines up to date.
func (h *Hub) settle() {
	h.applyEffects()
	h.ports.Refresh()
}

// applyEffects applies the waiting effects in order. What one effect causes is applied before the next.
func (h *Hub) applyEffects() {
	if h.effects.Empty() {
		return
	}
	for _, e := range h.effects.Take() {
		h.apply(e)
		h.applyEffects()
	}
}

// apply hands an effect to the parts that it concerns, or reports it to the driver.
func (h *Hub) apply(e effect.Effect) {
	h.changed = h.changed || !effect.IsTraffic(e)
	switch e := e.(type) {
	case effect.Added:
		h.statuses.Add(e.Device, h.site.Inhibited(e.Device))
	case effect.Changed:
		h.parent.Feed().Set(e.Entry)
		h.step(e.Entry.Device, status.Observe(e))
	case effect.SecondFire:
		h.step(e.Device, status.NewAlarm{})
	case effect.Confirmed:
		h.site.SaveWithin(h.now, confirmedSave)
	case effect.Save:
		h.site.SaveWithin(h.now, e.Within)
	case effect.Saved, effect.FirstAnswer:
		h.checkStandingWarnings()
	case effect.ListReceived:
		h.site.WriteLists(h.now, h.snapshot())
	case effect.Send:
		if err := h.ports.Port(e.Port).Request(h.now, e.Request); err != nil {
			h.finishRequest(effect.Finished{Request: e.Request, Port: e.Port, Err: err})
		}
	case effect.Finished:
		h.finishRequest(e)
	case effect.Deliver:
		h.router.Deliver(h.now, e)
	case effect.DisplayHeard:
		h.displays.Attach(h.now, h.ports.Port(e.Port).Child(e.Display))
	case effect.DisplayGone:
		h.displays.Detach(e.Display, e.Port)
	case effect.Vacated:
		h.pings.CancelOn(e.Port)
	case effect.ListStored:
		h.useList(e.List)
	case effect.InhibitStored:
		h.inhibit(e.Device, e.On)
	case effect.Warn:
		h.warn(e.Code)
	case effect.Fault:
		h.reportFault(Fault{Kind: FaultKind(e.Kind), Port: e.Port, Device: e.Device})
	case effect.Conflict:
		h.reportConflict(Conflict(e))
	case effect.PathChanged:
		h.out.Report(PathChanged(e))
	case effect.Echoing:
		h.out.Report(Echoing(e))
	case effect.VideoRouted:
		h.out.Report(VideoRouted(e))
	case effect.Report:
		h.out.Report(e.Event)
	}
}

// finishRequest hands the outcome of a request to the part that made it.
func (h *Hub) finishRequest(outcome effect.Finished) {
	switch outcome.Purpose {
	case effect.Probe:
		h.children.EndProbe(h.now, outcome)
	case effect.ContentionProbe:
		h.children.EndProbe(h.now, outcome)
		h.parent.EndProbe(h.now, outcome)
	case effect.LineProbe:
		h.devices.TakeLineProbe(outcome)
	case effect.Signature:
		h.devices.TakeSignature(outcome)
	case effect.Vote:
		h.votes.Finish(h.now, outcome)
	case effect.Identify:
		h.slaveHubs.TakeMaker(outcome)
	case effect.Verify:
		h.slaveHubs.TakeStatus(h.now, outcome)
	case effect.WatchdogPoll:
		h.watchdog.Polled(h.now)
	case effect.VideoSwitch:
		h.video.Switched(h.now, outcome.Err)
	}
}

// diskOutput is the driver's output as the disk's keeper uses it. The end of a
// write is a call into the hub like any other, so the hub must settle after it.
type diskOutput struct {
	bus.Output
	hub *Hub
}

// Report keeps the event in order with the effects around it.
func (o diskOutput) Report(event bus.Event) { o.hub.effects.Emit(effect.Report{Event: event}) }

// Go runs a write, and applies the effects of its end.
func (o diskOutput) Go(work func(), done func(bus.Time)) {
	o.Output.Go(work, func(now bus.Time) {
		o.hub.now = now
		done(now)
		o.hub.settle()
	})
}
