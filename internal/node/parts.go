package node

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/service"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/station"
)

const (
	// reportDelay holds back the log lines of the parts. If the ports cannot be opened, the node stops within that time,
	// and the error is the only line that the user sees.
	reportDelay = 100 * time.Millisecond
	// reportOrigin is who the journal says wrote the causes of outages.
	reportOrigin = "hubd"
)

// parts are all that a node runs above the bus. Whatever befalls one of them, it is tried again and the bus runs on.
type parts struct {
	supervisor *supervise.Supervisor
	// tasks have been added, and not yet started.
	tasks []*supervise.Task
	// sockets are the parts that listen, which start before the others.
	sockets []socket
	running sync.WaitGroup
	closers []func()
}

func newParts() *parts { return &parts{supervisor: supervise.New()} }

// keep adds a part, which runs from start until the node stops.
func (p *parts) keep(part supervise.Part) { p.tasks = append(p.tasks, p.supervisor.Add(part)) }

// keepWorker adds a part that can fail only by a panic. The parts of one service share its name.
func (p *parts) keepWorker(name string, work func(context.Context)) {
	p.keep(supervise.Part{Name: name, Warning: stationwarn.Internal, Run: supervise.Worker(work)})
}

// onStop adds a function to call once every part has ended for good.
func (p *parts) onStop(closer func()) { p.closers = append(p.closers, closer) }

func (p *parts) startTask(g *group, task *supervise.Task) {
	p.running.Add(1)
	g.start(func(ctx context.Context) {
		defer p.running.Done()
		task.Run(ctx)
	})
}

// start runs the parts.
func (p *parts) start(g *group) {
	for _, task := range p.tasks {
		p.startTask(g, task)
	}
	g.start(func(ctx context.Context) {
		<-ctx.Done()
		p.running.Wait()
		for _, closer := range p.closers {
			closer()
		}
	})
}

// report tells the log, systemd and st how the parts fare. st is nil on a slave hub, which has no station.
func (p *parts) report(g *group, log *slog.Logger, st supervise.Station) {
	g.start(func(ctx context.Context) {
		select {
		case <-ctx.Done():
		case <-time.After(reportDelay):
			p.supervisor.Report(station.WithOrigin(ctx, reportOrigin), supervise.Audience{Log: log, Station: st, Summary: service.SetStatus})
		}
	})
}
