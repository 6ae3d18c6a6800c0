package hub

import "errors"

// CheckDeadlines returns an error if a kept deadline is stale, or if an effect was left waiting.
func (h *Hub) CheckDeadlines() error {
	if !h.effects.Empty() {
		return errors.New("an effect was left waiting")
	}
	return h.ports.CheckDeadlines()
}
