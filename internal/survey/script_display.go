package survey

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/frame"
	"github.com/comm485/comm485/messages"
)

const (
	// sampleSize is how many devices are taken from the master's list. The rest of maxAsked is for those in alerts.
	sampleSize = 16
	// maxSilent is how many devices that have never answered are asked again, since each holds up its line.
	maxSilent = 3
	// leastRounds of sitePause are what the judge needs to call a device dead, or its flags steady.
	leastRounds = 3
	sitePause   = 1500 * time.Millisecond
)

var errRestarting = errors.New("the master is restarting the network: try again when it is up")

// hearMaster answers what a display must, and passes on alarms. It ignores RU_THERE, so as not to become part of the site.
func (n *Node) hearMaster(f heard) {
	answer := func(message messages.Message) {
		if f.To == n.address() && !n.listening {
			n.reply.AfterTurnaround(n.now, messages.Packet{Flags: running, To: f.From, From: f.To, Message: message})
		}
	}
	switch m := f.Message.(type) {
	case messages.DisplayAlert:
		answer(messages.Ack{Of: f.kind})
		for _, e := range m {
			if e.Status != n.alerts[e.Device] && (e.Status.IsAlarm() || e.Status.Base() == messages.Failure) {
				n.tell("THE MASTER REPORTS %s AS %v; the survey does not acknowledge it", e.Device.Describe(), e.Status)
			}
			n.alerts[e.Device] = e.Status
			if e.Status != messages.Normal {
				n.addDevices(e.Device)
			}
		}
	case messages.Signal:
		switch m {
		case messages.StatusRequest:
			answer(messages.StatusReply)
		case messages.ControllerReset:
			// Displays must fall silent (§4.2.51), and the master forgets the survey anyway.
			n.abandon(errRestarting, false)
		}
	}
}

// join finds the master. One with another dialect hears only a poll in that dialect.
func (n *Node) join() {
	var try func(dialect)
	try = func(d dialect) {
		n.askHub(d, func(reply heard) {
			switch {
			case reply.Message == nil && d < lastDialect():
				try(d + 1)
			case reply.Message == nil:
				n.abandon(errors.New("no hub answers: check the wiring and the baud rate, or take the place and address of one of the site's displays"), false)
			case d != assumed:
				// The judge needs that reply more than once, and nothing else can be asked.
				n.tell("%v answers only to another CRC or header", reply.From)
				again := func() { n.askHub(d, func(heard) {}) }
				n.steps = []func(){again, again, n.leave}
			case reply.From != messages.MasterHub:
				n.abandon(fmt.Errorf("this line is a port of %s, and a display needs the master's", reply.From.Describe()), true)
			case !reply.Flags.Has(frame.Active):
				n.abandon(errRestarting, false)
			}
		})
	}
	try(assumed)
}

func (n *Node) readHubList() {
	var entries []messages.ListEntry
	var take func(heard)
	take = func(reply heard) {
		page, ok := reply.Message.(messages.HubDevList)
		entries = append(entries, page.Entries...)
		if ok && len(page.Entries) > 0 && len(entries) < int(page.Total) {
			n.ask(messages.MasterHub, messages.HubDevListRequest{Start: uint16(len(entries))}, take)
		} else if ok {
			// A device whose entry has changed is worth asking.
			for i, e := range entries {
				if i < len(n.listed) && n.listed[i].Device == e.Device && n.listed[i] != e {
					n.addDevices(e.Device)
				}
			}
			n.listed = entries
		}
	}
	n.ask(messages.MasterHub, messages.HubDevListRequest{}, take)
}

// connect asks the master to list the survey, as §2.5 provides for a laptop. Until then it may route no reply to it.
func (n *Node) connect() {
	if n.config.Borrowed == 0 {
		e := n.request(messages.MasterHub, messages.Connect{Device: n.address()}, nil)
		e.attempts = 1
		n.start(e)
	}
}

// chooseDevices takes a sample of the list: a few of each class and of each state, and then any.
func (n *Node) chooseDevices() {
	type kind struct {
		class messages.Class
		flags frame.Flags
	}
	n.addDevices(messages.MasterHub)
	limit := len(n.devices) + sampleSize
	for _, most := range []int{1, maxCameras, sampleSize} {
		taken := map[kind]int{}
		for _, e := range n.listed {
			k := kind{e.Device.Class(), e.Flags}
			taken[k]++
			if taken[k] <= most && len(n.devices) < limit {
				n.addDevices(e.Device)
			}
		}
	}
}

// watchSite reads the master's list in turn with the devices' own flags, so that the judge can compare them.
func (n *Node) watchSite() {
	if len(n.answering()) == 1 && len(n.devices) > 1 {
		n.tell("only the master answers: it may route nothing to a display that it did not find at its start, so take the place of one with --address")
	}
	if n.config.Watch > 0 {
		n.tell("watching for %v: now is the time for a test alarm, or to unplug a device", n.config.Watch)
	}
	round := 0
	n.repeat(leastRounds, sitePause, func() {
		round++
		n.then(n.readHubList, func() {
			silent := 0
			n.each(n.devices, func(device messages.Address) {
				_, answered := n.flags[device]
				if !answered {
					silent++
				}
				if answered && device.Class() == messages.ClassHub && round <= leastRounds {
					n.ask(device, messages.ErrorStatsRequest, nil)
				} else if answered || silent <= maxSilent {
					n.ask(device, messages.StatusRequest, nil)
				}
			})
		})
	})
}

// readSite makes the transfers, unless they could disturb another display's.
func (n *Node) readSite() {
	shared := slices.ContainsFunc(n.listed, func(e messages.ListEntry) bool {
		return e.Device.Class() == messages.ClassDisplay && e.Device != n.address() && e.Flags.Has(frame.Ready)
	})
	if !n.config.Transfers && (shared || n.listed == nil) {
		n.tell("no transfers, since another display may be using a device's cache: allow them with --transfers when none is")
		return
	}
	n.tell("reading the master device list")
	n.then(n.readCameras)
	n.read(messages.MasterHub, messages.SubtypeDeviceList, 1, func([]byte) bool { return true })
}
