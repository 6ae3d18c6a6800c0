package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/sim"
	"github.com/comm485/comm485/station"
)

const (
	// flushInterval is how often a live simulation's output is written.
	flushInterval = 50 * time.Millisecond
	// maxUnwritten is how many bytes of output may wait for a stalled terminal. More are dropped.
	maxUnwritten = 16 << 20
	// noiseRate is the error rate of the console's "noise" button.
	noiseRate = 0.001
)

// Simulation is a site to run in real time.
type Simulation struct {
	Site *sim.Site
	// IsDemo says that the site is sim.Demo, for which there is a plan.
	IsDemo bool
	Seed   uint64
	// Out gets the console's URL, and then all that Observe's observers write.
	Out io.Writer
	// Observe is called once, before the site starts, to attach observers to the network. Writes to out never block.
	// console is the address of the simulation's own station.
	Observe func(network *sim.Network, out io.Writer, console messages.Address)
}

// RunSimulation runs a simulated site in real time, with a frontend, until ctx is done. It uses no lines.
func RunSimulation(ctx context.Context, o Options, s Simulation) error {
	g := newGroup(ctx)
	defer g.stop()
	consoleURL := make(chan string, 1)
	f, err := openFrontend(o, frontendOptions{defaultAddress: station.DefaultAddress, timing: inMemory, anyHTTPPort: true, consoleURL: consoleURL})
	if err != nil {
		return err
	}
	if s.IsDemo {
		f.addDemoPlan()
	}
	live := s.Site.BuildLive(s.Seed, f.station)
	f.server.Simulate = simulateAction(live, f.station)
	if err := f.bindOrRefuse(g); err != nil {
		return err
	}
	var unwritten spool
	_ = live.Do(func(n *sim.Network) {
		s.Observe(n, &unwritten, f.station.Address())
		o.Log.Info(fmt.Sprintf("simulating %d devices live; press Ctrl-C to stop", len(n.Nodes())-1))
	})
	select {
	case url := <-consoleURL:
		fmt.Fprintf(s.Out, "The console is at %s\n", url)
	default: // HTTP is off
	}
	f.start(g)
	f.report(g, o.Log, f.station)
	g.start(live.Run)
	return g.run(o.Log, func(ctx context.Context) error {
		for ctx.Err() == nil {
			time.Sleep(flushInterval)
			var text []byte
			_ = live.Do(func(*sim.Network) { text, unwritten = unwritten, nil })
			if _, err := s.Out.Write(text); err != nil {
				return err
			}
		}
		return nil
	})
}

// bindOrRefuse starts the sockets, and fails if one cannot be had: a simulation has no bus to keep polling, and its user
// is at the terminal to mend the mistake.
func (f *frontend) bindOrRefuse(g *group) error {
	f.startSockets(g.ctx, g)
	for _, s := range f.sockets {
		if state := s.State(); state.Failure != nil {
			return fmt.Errorf("%s: %w", state.Name, state.Failure)
		}
	}
	return nil
}

// spool buffers output, so that a terminal that stops reading does not stop the simulation.
type spool []byte

func (s *spool) Write(p []byte) (int, error) {
	if len(*s) < maxUnwritten {
		*s = append(*s, p...)
	}
	return len(p), nil
}

// simulateAction returns the handler of the console's buttons that light a fire, cut a cable and so on.
func simulateAction(live *sim.Live, st *station.Station) func(context.Context, string, messages.Address) error {
	return func(ctx context.Context, verb string, device messages.Address) error {
		if device == st.Address() {
			return errors.New("the console's own station is not simulated")
		}
		action := sim.Action{Verb: sim.Verb(verb), Device: device}
		if action.Verb == sim.Noise {
			action.Rate = noiseRate
		}
		var refused error
		stopped := live.Do(func(n *sim.Network) { refused = n.Do(action) })
		if err := cmp.Or(stopped, refused); err != nil {
			return err
		}
		st.Note(ctx, device, "simulated: "+action.String())
		return nil
	}
}
