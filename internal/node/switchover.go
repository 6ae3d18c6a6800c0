package node

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/peer"
)

const (
	// commandStream is the link's stream on which a command asks a member that has no HTTP server.
	commandStream = "command"
	// switchoverTimeout is how long a switchover may take, and handOverTimeout how long a stopping member waits for one.
	switchoverTimeout = 5 * time.Second
	handOverTimeout   = 2 * time.Second
	// settleTimeout is how long a refused switchover is tried again, since a standby that has only just started or handed
	// over is out of step for a moment.
	settleTimeout  = 500 * time.Millisecond
	switchoverPoll = 10 * time.Millisecond
	commandTimeout = 2 * switchoverTimeout
	maxCommand     = 1 << 20
)

// Switchover implements web.Pair.
func (p *pairing) Switchover(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, switchoverTimeout)
	defer cancel()
	before := p.refresh()
	if err := p.askToSwitch(ctx, before); err != nil {
		return fmt.Errorf("the switchover is refused: %w", err)
	}
	wanted := hub.PeerStandby
	if before.Active {
		wanted = hub.PeerActive
	}
	for {
		if now := p.refresh(); now.Active != before.Active && now.Peer == wanted {
			return nil
		} else if ctx.Err() != nil {
			return fmt.Errorf("the switchover was not completed in time: %v", p.Status())
		}
		time.Sleep(switchoverPoll)
	}
}

// askToSwitch begins a switchover, unless another has changed the roles from those before, which it would undo.
func (p *pairing) askToSwitch(ctx context.Context, before hub.PairStatus) error {
	for began := time.Now(); ; time.Sleep(switchoverPoll) {
		var refusal error
		stopped := p.driver.Do(func() {
			if p.member.Pair().Active == before.Active {
				refusal = p.member.Switchover()
			}
		})
		if refusal == nil || before.Peer == hub.PeerAbsent || ctx.Err() != nil || time.Since(began) > settleTimeout {
			return cmp.Or(stopped, refusal)
		}
	}
}

// handOverAtStop spares the lines the silence of a takeover, if this member is active and the standby is fit to take over.
func (p *pairing) handOverAtStop(ctx context.Context) {
	if status := p.refresh(); !status.Active || status.Peer != hub.PeerStandby {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, handOverTimeout)
	defer cancel()
	p.log.Info("handing over before stopping")
	if err := p.Switchover(ctx); err != nil {
		p.log.Warn(fmt.Sprintf("stopping all the same: %v", err))
	}
}

// Command is what "hubd switchover" asks of a member over the link's port.
type Command struct {
	// Switchover is false to ask only for the state of the pair.
	Switchover bool `json:"switchover"`
	// User is who asks, for the log and the journal.
	User string `json:"user"`
}

type commandAnswer struct {
	Pair  api.Pair `json:"pair"`
	Error string   `json:"error,omitempty"`
}

// Ask sends the command to the member that listens at an address, and returns the state of the pair after it.
func (c Command) Ask(ctx context.Context, address string, key *peer.Key, release string) (api.Pair, error) {
	var answer commandAnswer
	conn, err := peer.Call(ctx, address, key, release, commandStream)
	if err != nil {
		return answer.Pair, fmt.Errorf("cannot reach the member at %s: %w", address, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(commandTimeout))
	_, _ = conn.Write(api.JSON(c)) // The read meets any failure too.
	if err := json.NewDecoder(io.LimitReader(conn, maxCommand)).Decode(&answer); err != nil {
		return answer.Pair, fmt.Errorf("the member at %s has not answered: %w", address, err)
	} else if answer.Error != "" {
		return answer.Pair, errors.New(answer.Error)
	}
	return answer.Pair, nil
}

// serveCommands answers commands until ctx is done.
func (p *pairing) serveCommands(ctx context.Context) {
	listener := p.link.Listen(commandStream)
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var callers sync.WaitGroup
	defer callers.Wait()
	for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
		callers.Go(func() { p.serveCommand(ctx, conn) })
	}
}

func (p *pairing) serveCommand(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(commandTimeout))
	var command Command
	if json.NewDecoder(io.LimitReader(conn, maxCommand)).Decode(&command) != nil {
		return
	}
	var answer commandAnswer
	if command.Switchover {
		host, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
		request := fmt.Sprintf("request: switchover, with the pair's key, from %.60q at %s", command.User, host)
		p.log.Info(request)
		p.note(request)
		if err := p.Switchover(ctx); err != nil {
			answer.Error = err.Error()
			p.log.Warn(answer.Error)
			p.note("request failed: switchover: " + answer.Error)
		}
	}
	answer.Pair = p.Status()
	_, _ = conn.Write(api.JSON(answer)) // This fails only if the caller has gone.
}
