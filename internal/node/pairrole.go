package node

import (
	"sync"
	"time"
)

// role returns whether the frontend is to run here, and a channel that is closed when that changes.
func (p *pairing) role() (active bool, changed <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.active, p.changed.Next()
}

func (p *pairing) setActive(active bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if active {
		p.publishRole() // A hold may have hidden that the member stood by, and the frontend must start afresh.
	}
	p.latest.Active = active
	if active || p.holds == 0 {
		p.publishRole()
	}
	p.refreshSoon()
}

// publishRole lets the frontend follow the member's role. The caller holds mu.
func (p *pairing) publishRole() {
	if p.active != p.latest.Active {
		p.active = p.latest.Active
		p.changed.Announce()
	}
}

// Hold implements web.Pair.
func (p *pairing) Hold() (release func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.holds++
	end := sync.OnceFunc(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.holds--
		if p.holds == 0 {
			p.publishRole()
		}
	})
	limit := time.AfterFunc(longestHold, end)
	return func() {
		limit.Stop()
		end()
	}
}
