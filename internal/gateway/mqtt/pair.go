package mqtt

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/internal/gateway"
)

// statusPatience is how long a member that has lost its connection waits for a status of the other's.
const statusPatience = time.Second

// memberNames are the members as the status gives them.
var memberNames = map[gateway.Member]string{gateway.DefaultActive: "default active", gateway.DefaultStandby: "default standby"}

var errDisplaced = errors.New("the other member of the pair publishes the site, so this one's events wait in the journal: check the link and the lines")

// handleStatus has the status sent again if a will has replaced it. A cluster of brokers, or one that delays wills, can
// publish that of the old active member after the new one is online.
func (s *session) handleStatus(m paho.Message) {
	var status summary
	if m.Retained() || json.Unmarshal(m.Payload(), &status) != nil || status.Connected {
		return
	}
	select {
	case s.overwritten <- struct{}{}:
	default:
	}
}

// isDisplaced reports whether the other member of a pair has taken this one's place at the broker, and is still there.
// If both are active, the one that became so last then keeps the site, and the two do not throw each other out in turn.
// A broker that gives no answer is no reason to stay away.
func (p *Publisher) isDisplaced(ctx context.Context) bool {
	if p.Member == gateway.NoMember {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	statuses := make(chan summary, 1)
	s := &session{Publisher: p, connCtx: ctx}
	s.client = paho.NewClient(p.clientOptions(ctx, ctx, fmt.Sprintf("hubd-%s+%d", p.Site, p.Member)))
	if s.await(s.client.Connect()) != nil {
		return false
	}
	defer s.client.Disconnect(100)
	if s.await(s.client.Subscribe(p.topic("status"), 0, func(_ paho.Client, m paho.Message) {
		var status summary
		if json.Unmarshal(m.Payload(), &status) == nil && status.Connected && len(statuses) == 0 {
			statuses <- status
		}
	})) != nil {
		return false
	}
	// The other member sends its status only after all else, so the will of this one may still stand for a moment.
	select {
	case status := <-statuses:
		return status.Active == memberNames[p.Member.Other()] && now().Before(status.ValidUntil)
	case <-time.After(statusPatience):
		return false
	case <-ctx.Done():
		return false
	}
}
