package node

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/supervise"
)

// bindTimeout is how long the bus waits for the servers' first attempts, which only a name server makes slow. The wait
// lets a client count on the sockets as soon as hubd says that it is ready.
const bindTimeout = 250 * time.Millisecond

// socket is a part that listens.
type socket struct {
	*supervise.Task
	// isDefault is true if the user did not ask for the server.
	isDefault bool
}

// keepListening adds a part that listens.
func (p *parts) keepListening(part supervise.Part, isDefault bool) {
	p.sockets = append(p.sockets, socket{p.supervisor.Add(part), isDefault})
}

// startSockets starts the parts that listen, in order, and waits for the first attempt of each until wait is done.
func (p *parts) startSockets(wait context.Context, g *group) {
	for _, s := range p.sockets {
		p.startTask(g, s.Task)
		select {
		case <-s.Tried():
		case <-wait.Done():
		}
	}
}

// bind starts the sockets of a real bus. One that cannot be had is only an outage, unless another hubd has the state
// folder too. That is one hubd started twice, and the second would disturb the first one's lines and broker.
func (p *parts) bind(g *group, j *journal.Journal, stateDir string) error {
	wait, cancel := context.WithTimeout(g.ctx, bindTimeout)
	defer cancel()
	p.startSockets(wait, g)
	for _, s := range p.sockets {
		if state := s.State(); errors.Is(state.Failure, syscall.EADDRINUSE) && !s.isDefault && j.InUseElsewhere() {
			return fmt.Errorf("hubd is running already: another has the state folder %s, and the port for %s is taken", stateDir, state.Name)
		}
	}
	return nil
}
