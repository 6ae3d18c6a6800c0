package model

import "github.com/comm485/comm485/messages"

// JournalLost says that the station's journal starts empty, as one in memory does after a restart.
func (d *Display) JournalLost() {
	for _, v := range d.views {
		v.delivered = 0
	}
}

// JournalHas judges a station's journal by how many entries of the kind "alarm" it has for each device.
// It needs one for each alarm that the station was owed and has shown.
func (d *Display) JournalHas(alarms map[messages.Address]int) {
	for _, device := range d.model.devices {
		if v := d.views[device]; alarms[device.address] < v.delivered {
			d.model.Fail(JournalCheck, "the journal of %v has %d of the %d alarms of %v", d.address, alarms[device.address], v.delivered, device.address)
		}
	}
}
