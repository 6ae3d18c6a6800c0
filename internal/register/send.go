package register

import (
	"context"
	"slices"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// origin names the register in the journal, when it passes on an acknowledgement that was made earlier.
const origin = "alarm register"

// keepSending tells the hub of acknowledgements that did not reach it, or that it has forgotten.
func (s *Service) keepSending(ctx context.Context) {
	ctx = station.WithOrigin(ctx, origin)
	var journalled map[messages.DeviceStatus]bool
	for s.await(ctx, s.tracker.sendDeadline) {
		s.lock()
		owed := s.tracker.BeginSend(s.now())
		s.mu.Unlock()
		sending := map[messages.DeviceStatus]bool{}
		for _, status := range owed {
			sending[status] = true
			if !journalled[status] {
				s.station.Note(ctx, status.Device, "request: acknowledge "+status.Status.String()+", as an operator did earlier")
			}
		}
		journalled = sending
		// The outcome shows in the hub's alerts, and what is still owed is sent again.
		for batch := range slices.Chunk(owed, messages.MaxAlerts) {
			_, _ = s.station.Call(ctx, messages.MasterHub, messages.OperatorAck(batch))
		}
	}
}
