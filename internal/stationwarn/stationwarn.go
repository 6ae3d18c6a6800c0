// Package stationwarn has the warning codes that hubd's station raises about its own parts. They have no type, so that
// package messages can explain them without exporting them.
package stationwarn

// Each file of a station has two codes. The first says that it cannot be saved, and the second that it could not be read.
const (
	Journal      = 0x8010
	JournalLost  = 0x8011
	Register     = 0x8012
	RegisterLost = 0x8013
	Upkeep       = 0x8014
	UpkeepLost   = 0x8015
	Pictures     = 0x8016
	PicturesLost = 0x8017
	Details      = 0x8018
	DetailsLost  = 0x8019
)

// AlarmBit says that a device which is no detector has set its alarm bit. A station shows this code, and no device sends it.
const AlarmBit = 0x8020

// These codes say which part is out of service. Internal stands for any part that has no code of its own.
const (
	HTTP      = 0x8030
	Modbus    = 0x8031
	ModbusRTU = 0x8032
	Ember     = 0x8033
	PVA       = 0x8034
	MQTT      = 0x8035
	Capture   = 0x8036
	Internal  = 0x8037
)

const outOfService = " is out of service: the station's journal and log give the cause"

var texts = map[uint16]string{
	Journal:      "the journal cannot be saved: its disk is full, read-only or stuck",
	JournalLost:  "the journal was damaged, and its earlier entries are lost",
	Register:     "the alarm register cannot be saved, so a restart may lose alarms and acknowledgements",
	RegisterLost: "the stored alarm register could not be read: alarms from before the restart may be missing, so look in the journal",
	Upkeep:       "the ends of inhibits, forced relays and the walk test cannot be saved, so a restart may forget them",
	UpkeepLost:   "the stored ends of inhibits, forced relays and walk test could not be read: check every inhibit and relay",
	Pictures:     "the pictures of alarms cannot be saved, so a restart may lose them",
	PicturesLost: "the stored pictures of alarms could not be read",
	Details:      "the names, zones and guidance cannot be saved, so a restart may lose the last import of them",
	DetailsLost:  "the stored names, zones and guidance were lost: import the device list again",
	AlarmBit:     "the device signals trouble of its own with its alarm bit, which is not a fire",
	HTTP:         "the console" + outOfService,
	Modbus:       "Modbus TCP" + outOfService,
	ModbusRTU:    "Modbus RTU" + outOfService,
	Ember:        "Ember+" + outOfService,
	PVA:          "pvAccess" + outOfService,
	MQTT:         "MQTT" + outOfService,
	Capture:      "the capture" + outOfService,
	Internal:     "a part of hubd" + outOfService,
}

// Text explains a code of this package, and is empty for any other.
func Text(code uint16) string { return texts[code] }
