package messages

import "fmt"

// Warning is the result of a failed self-test (§4.2.56). Zero is no warning.
type Warning uint16

// The codes of the specification. The last two have the port number added.
const (
	WarnActiveHubFailed  Warning = 1
	WarnStandbyHubFailed Warning = 2
	WarnFileCRC          Warning = 3
	WarnImpedance        Warning = 0x100
	WarnPortErrors       Warning = 0x200
)

// This implementation's own codes.
const (
	// WarnStorage: the device cannot read or write its stored data.
	WarnStorage Warning = 0x8001
	// WarnMissing: a device in the master device list was not found.
	WarnMissing Warning = 0x8002
	// WarnNoDevices: nothing but displays answers on any of the hub's lines.
	WarnNoDevices Warning = 0x8003
	// WarnStateLost: the master hub's state file was damaged, and it has had no device list since.
	WarnStateLost Warning = 0x8004
	// WarnJournal: a station cannot save its journal.
	WarnJournal Warning = 0x8010
	// WarnJournalLost: a station's journal was damaged, and it has begun a new one.
	WarnJournalLost Warning = 0x8011
	// WarnRegister: a station cannot save its alarm register.
	WarnRegister Warning = 0x8012
	// WarnRegisterLost: a station could not read its stored alarm register.
	WarnRegisterLost Warning = 0x8013
	// WarnUpkeep: a station cannot save the ends of inhibits, the forced relays and the walk test.
	WarnUpkeep Warning = 0x8014
	// WarnUpkeepLost: a station could not read those.
	WarnUpkeepLost Warning = 0x8015
	// WarnPictures: a station cannot save the pictures of alarms.
	WarnPictures Warning = 0x8016
	// WarnPicturesLost: a station could not read them.
	WarnPicturesLost Warning = 0x8017
	// WarnAlarmBit: a device that is no detector has set its alarm bit. A station shows this code, and no device sends it.
	WarnAlarmBit Warning = 0x8020
	// WarnDetails: a station cannot save the names, zones and guidance that it keeps.
	WarnDetails Warning = 0x8018
	// WarnDetailsLost: a station could not read them.
	WarnDetailsLost Warning = 0x8019
	// WarnHTTP: a station's console and HTTP API are out of service.
	WarnHTTP Warning = 0x8030
	// WarnModbus: a station's Modbus TCP server is out of service.
	WarnModbus Warning = 0x8031
	// WarnModbusRTU: a station's Modbus RTU slave is out of service.
	WarnModbusRTU Warning = 0x8032
	// WarnEmber: a station's Ember+ provider is out of service.
	WarnEmber Warning = 0x8033
	// WarnPVA: a station's pvAccess server is out of service.
	WarnPVA Warning = 0x8034
	// WarnMQTT: a station has no connection to its MQTT broker.
	WarnMQTT Warning = 0x8035
	// WarnCapture: a station cannot write the capture of its lines.
	WarnCapture Warning = 0x8036
	// WarnInternal: a part of a station has met a bug, and is being started again.
	WarnInternal Warning = 0x8037
	// WarnStandbyBehind: the standby of a dual hub lacks some of the active member's state, or cannot store it.
	WarnStandbyBehind Warning = 0x8040
	// WarnPairDiffers: the members of a dual hub are configured differently.
	WarnPairDiffers Warning = 0x8041
	// WarnPairDisputes: the members of a dual hub have run apart, and disagreed on an inhibit or the device list.
	WarnPairDisputes Warning = 0x8042
	// WarnStaleTakeover: a member of a dual hub has taken over without the other's latest state.
	WarnStaleTakeover Warning = 0x8043
	// WarnStandbyDeaf: the standby of a dual hub does not hear a line. It has the port number added.
	WarnStandbyDeaf Warning = 0x8200
	// WarnWiring is an address conflict, a loop, a second master or a line
	// full of noise. It has the port number added.
	WarnWiring Warning = 0x8100
)

// outOfService names what is out of service, for each code that says so.
var outOfService = map[Warning]string{
	WarnHTTP: "the console", WarnModbus: "Modbus TCP", WarnModbusRTU: "Modbus RTU", WarnEmber: "Ember+", WarnPVA: "pvAccess",
	WarnMQTT: "MQTT", WarnCapture: "the capture", WarnInternal: "a part of hubd",
}

// String explains the code.
func (w Warning) String() string {
	port := uint8(w)
	switch {
	case w == 0:
		return "no warning"
	case w == WarnActiveHubFailed:
		return "the active half of a dual hub failed"
	case w == WarnStandbyHubFailed:
		return "the standby half of a dual hub failed"
	case w == WarnFileCRC:
		return "a transfer failed its file CRC"
	case w == WarnStorage:
		return "stored data cannot be read or written"
	case w == WarnMissing:
		return "a listed device is missing"
	case w == WarnNoDevices:
		return "no device answers on any line: check their power, the A and B wires, the baud rate, the direction control and the port names"
	case w == WarnStateLost:
		return "the stored state was lost, with the device list, relay routes and inhibits: import the list again, or clear this warning"
	case w == WarnJournal:
		return "the journal cannot be saved: its disk is full, read-only or stuck"
	case w == WarnJournalLost:
		return "the journal was damaged, and its earlier entries are lost"
	case w == WarnDetails:
		return "the names, zones and guidance cannot be saved, so a restart may lose the last import of them"
	case w == WarnDetailsLost:
		return "the stored names, zones and guidance were lost: import the device list again"
	case w == WarnRegister:
		return "the alarm register cannot be saved, so a restart may lose alarms and acknowledgements"
	case w == WarnRegisterLost:
		return "the stored alarm register could not be read: alarms from before the restart may be missing, so look in the journal"
	case w == WarnPictures:
		return "the pictures of alarms cannot be saved, so a restart may lose them"
	case w == WarnPicturesLost:
		return "the stored pictures of alarms could not be read"
	case w == WarnUpkeep:
		return "the ends of inhibits, forced relays and the walk test cannot be saved, so a restart may forget them"
	case w == WarnUpkeepLost:
		return "the stored ends of inhibits, forced relays and walk test could not be read: check every inhibit and relay"
	case w == WarnStandbyBehind:
		return "the standby is out of step, so a takeover could lose acknowledgements and inhibits"
	case w == WarnPairDiffers:
		return "the two halves of the dual hub are configured differently: the log of either names the settings"
	case w == WarnPairDisputes:
		return "the two halves of the dual hub ran apart, and disagreed on inhibits or the device list: check those, and then clear this warning"
	case w == WarnStaleTakeover:
		return "this half of the dual hub took over without the other's latest state: check every inhibit, and then clear this warning"
	case w&^0xFF == WarnStandbyDeaf:
		return fmt.Sprintf("the standby does not hear port %d", port)
	case outOfService[w] != "":
		return outOfService[w] + " is out of service: the station's journal and log give the cause"
	case w == WarnAlarmBit:
		return "the device signals trouble of its own with its alarm bit, which is not a fire"
	case w&^0xFF == WarnImpedance:
		return fmt.Sprintf("impedance jumped on port %d", port)
	case w&^0xFF == WarnPortErrors:
		return fmt.Sprintf("too many errors on port %d", port)
	case w&^0xFF == WarnWiring:
		return fmt.Sprintf("wiring or address fault on port %d", port)
	}
	return fmt.Sprintf("warning %#04x", uint16(w))
}
