package campaign

import (
	"fmt"
	"slices"
	"time"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/campaign/model"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// lists is what the site's engineer has done with device lists.
type lists struct {
	// latest is the last list that was sent, whatever became of it.
	latest    []model.Listing
	made      messages.DOSTime
	importing bool
}

// drawListing prefers the first relays, so that those have enough voters to trip.
func (r *run) drawListing(camera messages.Address) model.Listing {
	listing := model.Listing{Address: camera, Inhibited: r.oneIn(10)}
	if !r.oneIn(6) {
		listing.Route = r.relays[r.random.IntN(1+r.random.IntN(len(r.relays)))]
	}
	return listing
}

// relisted returns the latest list with a device's line replaced or added.
func (r *run) relisted(listing model.Listing) []model.Listing {
	return append(r.unlisted(listing.Address), listing)
}

func (r *run) unlisted(device messages.Address) []model.Listing {
	return slices.DeleteFunc(slices.Clone(r.lists.latest), func(l model.Listing) bool { return l.Address == device })
}

// installList gives the master a list before anything has happened, as its command line does.
func (r *run) installList() {
	for _, m := range r.cameras {
		if !r.oneIn(8) {
			r.lists.latest = r.relisted(r.drawListing(m.Name()))
		}
	}
	confirmed := r.model.Import(r.lists.latest)
	master, _ := r.master.tap.machine.(interface{ SetDeviceList(*devlist.List) error })
	if r.master.machine != nil {
		first := r.master.asMember()
		r.RunUntil(time.Minute, func() bool { return r.master.pair.endExposure == nil })
		master = first.Hub()
	}
	check(master.SetDeviceList(r.encodeList()))
	r.Run(time.Millisecond) // for the master and the devices to store what they were given
	confirmed()
}

func (r *run) encodeList() *devlist.List {
	r.lists.made++
	list, text := devlist.New(r.lists.made), ""
	for _, listing := range r.lists.latest {
		device := devlist.Device{Address: listing.Address, Inhibited: listing.Inhibited}
		if listing.Route != nil {
			card, number := listing.Route.Route()
			device.Relay = devlist.RelayRoute{Card: card, Relay: uint16(number)}
		}
		list.Devices = append(list.Devices, device)
		text += fmt.Sprintf(" %v(%v, inhibited: %v)", device.Address, device.Relay, device.Inhibited)
	}
	r.note("the list is to be%s", text)
	return list
}

// changeList moves routes, sets and lifts inhibits, and adds and removes cameras.
func (r *run) changeList(time.Duration) {
	if r.lists.importing {
		return
	}
	for range 1 + r.random.IntN(3) {
		if camera := pick(r.random, r.cameras).Name(); r.oneIn(5) {
			r.lists.latest = r.unlisted(camera)
		} else {
			r.lists.latest = r.relisted(r.drawListing(camera))
		}
	}
	r.importList(r.lists.latest)
}

// importList sends a list from a display, unless one is being sent.
func (r *run) importList(list []model.Listing) {
	d := pick(r.random, r.displays)
	if r.lists.importing || !d.Powered() {
		return
	}
	r.lists.latest, r.lists.importing = list, true
	data, confirmed := must(r.encodeList().Bytes()), r.model.Import(list)
	end := r.beginTransfer(d, func() { r.lists.importing = false })
	d.screen.terminal().Write(transfer.Write{
		To: []messages.Address{messages.MasterHub}, Purpose: messages.PurposeDeviceList, Data: data,
		Done: func(results []transfer.Result) {
			r.note("the import at %v ends: %v", d.Name(), results[0].Err)
			end()
			if results[0].Err == nil {
				r.tally.imports++
				confirmed()
			}
		},
	})
}
