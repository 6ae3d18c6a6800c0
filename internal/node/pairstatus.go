package node

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

// setBehind says why the station's files are out of step, or with "" that they are in step. It never blocks.
func (p *pairing) setBehind(reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if reason != p.behind {
		p.behind = reason
		p.refreshSoon()
	}
}

func (p *pairing) refreshSoon() {
	select {
	case p.stale <- struct{}{}:
	default:
	}
}

// keepFresh refreshes the status until ctx is done. It logs when the pair is first ready with its members in their present
// states, since a standby would otherwise say nothing.
func (p *pairing) keepFresh(ctx context.Context) {
	ticker := time.NewTicker(refreshInterval)
	defer ticker.Stop()
	announced := ""
	for {
		p.refresh()
		switch pair := p.Status(); {
		case pair.Other.State == api.MemberAbsent:
			announced = ""
		case pair.Ready && pair.String() != announced:
			announced = pair.String()
			p.log.Info("the standby is ready: " + announced)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-p.stale:
		}
	}
}

// refresh tells the member whether the station's files are in step, and returns its status.
func (p *pairing) refresh() hub.PairStatus {
	_ = p.driver.Do(func() { // This fails only as the node stops.
		p.mu.Lock()
		behind := p.behind
		p.mu.Unlock()
		p.member.SetBehind(behind)
		status := p.member.Pair()
		p.mu.Lock()
		defer p.mu.Unlock()
		p.latest = status
	})
	return p.status()
}

// status returns the member's latest status. It never blocks.
func (p *pairing) status() hub.PairStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.latest
}

// Status implements web.Pair.
func (p *pairing) Status() api.Pair {
	status := p.status()
	connection, _ := p.link.Status()
	pair := api.Pair{
		This:     api.Member{Name: p.name, Default: api.MemberActive, State: api.MemberStandby, Version: p.release},
		Other:    api.Member{Name: connection.PeerName, Default: api.MemberStandby, State: api.MemberAbsent, Version: status.PeerRelease},
		Problems: []string{},
	}
	if status.Default == messages.DualStandby {
		pair.This.Default, pair.Other.Default = api.MemberStandby, api.MemberActive
	}
	if connection.PeerRole == string(pair.This.Default) {
		pair.Other.Default = pair.This.Default
	}
	if status.Active {
		pair.This.State = api.MemberActive
	}
	switch status.Peer {
	case hub.PeerActive:
		pair.Other.State = api.MemberActive
	case hub.PeerStandby:
		pair.Other.State = api.MemberStandby
	case hub.PeerAbsent:
	}
	problems := status.Problems
	if !connection.Up && connection.Problem != "" {
		problems = append(slices.Clip(problems), "this member "+connection.Problem)
	}
	for _, problem := range problems {
		// The metrics need labels that are valid and distinct.
		problem = strings.ToValidUTF8(problem, "?")
		if !slices.Contains(pair.Problems, problem) {
			pair.Problems = append(pair.Problems, problem)
		}
	}
	pair.Ready = status.InStep && len(problems) == 0 && status.Peer != hub.PeerAbsent && pair.This.State != pair.Other.State
	return pair
}
