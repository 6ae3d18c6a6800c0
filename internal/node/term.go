package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/replica"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/station"
)

const (
	// readyTimeout is how long clients are kept waiting for a new station to learn every status. Before that it would
	// show healthy devices as faults.
	readyTimeout = 2 * time.Second
	// termStopTimeout is how long the next term waits for one that a stuck disk holds up.
	termStopTimeout = 1500 * time.Millisecond
	// outageInterval is how often the active member looks at what the standby has said of its servers.
	outageInterval = 500 * time.Millisecond
)

// term is one frontend of a member of a pair, from when it is given the station's files until it gives them back.
type term struct {
	*frontend
	termOptions
	front *memberFront
	group *group
	// ready is closed once the term takes clients.
	ready chan struct{}

	mu sync.Mutex
	// servers is nil once the term has ended.
	servers map[serverKey]*termServer
}

type termOptions struct {
	// isActive is false on a standby with no link, whose station has no hub.
	isActive bool
	// isTakeover means that the files are the other member's of a moment ago.
	isTakeover bool
}

// runTerm runs a frontend until ctx is done, or the files are needed for a merge or by the active member.
func (m *memberFront) runTerm(ctx context.Context, options termOptions) {
	lease, err := m.files.Borrow(ctx)
	if err != nil {
		return
	}
	defer lease.Return()
	ctx, cancel := until(ctx, lease.Recalled())
	defer cancel()
	t := m.openTerm(ctx, lease, options)
	defer t.close()
	t.start(t.group)
	m.setTerm(t, false)
	if t.isActive {
		_ = m.driver.Do(func() { m.slot.put(t.station.Node(m.driver.Do)) }) // This fails only as the node stops.
		starting, cancel := context.WithTimeout(ctx, readyTimeout)
		_ = t.station.WaitFor(starting, t.station.Ready) // A hub that is slow to start is shown as lost.
		cancel()
	}
	close(t.ready)
	m.setTerm(t, ctx.Err() == nil)
	<-ctx.Done()
}

func (m *memberFront) openTerm(ctx context.Context, lease *replica.Lease, options termOptions) *term {
	st, _ := station.New(m.settings) // newMemberFront has checked the settings.
	log := m.options.Log
	f := &frontend{
		parts: &parts{supervisor: m.supervisor.NewChild()}, log: log, station: st, journal: m.files.Journal,
		alarms:   register.New(lease.Memory(replica.Alarms), st, log),
		accounts: account.New(lease.Memory(replica.Accounts), log),
		lists:    lists.New(lease.Memory(replica.List), st, log),
		plans:    plans.New(lease.Memory(replica.Plans), m.files.Images, log),
	}
	f.addServices(f.journal.Record, lease.Memory(replica.Upkeep), m.options.Version)
	f.addRoom(m.files.Album)
	for device, last := range f.journal.Statuses() {
		st.Resume(device, last.Status, last.Since)
	}
	t := &term{
		frontend: f, termOptions: options, front: m, group: newGroup(context.WithoutCancel(ctx)),
		ready: make(chan struct{}), servers: map[serverKey]*termServer{},
	}
	if options.isTakeover {
		// The hub may not have been sent the last acknowledgements before the other member died.
		f.alarms.StartsWithMaster()
	}
	if options.isActive {
		if outages := m.outages(); outages != "" { // They may have begun while there was no station to tell.
			st.Note(station.WithOrigin(ctx, reportOrigin), st.Address(), outages)
		}
		f.keepWorker("the journal", t.takeNotes)
		f.keep(supervise.Part{Name: "a part of the standby", Warning: stationwarn.Internal, Run: t.watchStandby})
		t.addMQTT(lease)
	}
	return t
}

// close takes the station off the line before the services stop, so that they have every alert that it has
// acknowledged. It stops the station last, or the journal and the gateways would say that the hub is lost.
func (t *term) close() {
	m := t.front
	m.setTerm(nil, false)
	_ = m.driver.Do(func() { m.slot.put(nil) }) // A driver that has stopped calls the station no more either.
	t.mu.Lock()
	t.servers = nil
	t.mu.Unlock()
	await.Call(termStopTimeout, func() {
		t.group.stop()
		t.station.Stop()
	})
	m.supervisor.NewChild() // The term's outages end with it.
}

// takeNotes puts what the member has to say in the journal.
func (t *term) takeNotes(ctx context.Context) {
	for {
		select {
		case note := <-t.front.notes:
			t.front.files.Note(note)
		case <-ctx.Done():
			return
		}
	}
}

// watchStandby fails while the standby has an outage, which thereby is a warning of the pair's station.
func (t *term) watchStandby(ctx context.Context, working func(string)) error {
	for isWorking := false; ; isWorking = true {
		if outages := t.front.files.StandbyOutages(); outages != "" {
			return errors.New(outages)
		} else if !isWorking {
			working("")
		}
		select {
		case <-time.After(outageInterval):
		case <-ctx.Done():
			return nil
		}
	}
}

// addMQTT adds the publisher, if there is to be one. It begins once there is a true picture to publish.
func (t *term) addMQTT(lease *replica.Lease) {
	settings := t.front.servers.gateways
	if settings.mqtt.Broker == nil {
		return
	}
	publisher := &mqtt.Publisher{Options: settings.mqtt, Alarms: t.alarms, Journal: t.journal, Memory: lease.Cursor(), Member: t.front.this}
	publisher.Load()
	t.keep(supervise.Part{Name: "MQTT", Warning: stationwarn.MQTT, Run: func(ctx context.Context, working func(string)) error {
		publisher.Site = lease.Site(settings.MQTT.Site.Value, settings.mqtt.Site)
		select {
		case <-t.ready:
			return publisher.Publish(ctx, working)
		case <-ctx.Done():
			return nil
		}
	}})
}

// seat returns what a client is told of the pair.
func (t *term) seat(isPassedOn bool) gateway.Seat {
	this := t.front.this
	switch {
	case isPassedOn:
		return gateway.Seat{This: this.Other(), Active: this}
	case t.isActive:
		return gateway.Seat{This: this, Active: this}
	}
	return gateway.Seat{This: this}
}
