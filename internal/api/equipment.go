package api

import "github.com/comm485/comm485/messages"

// Field is a named value of a device's information or settings.
type Field struct {
	Name    string   `json:"name"`
	Value   string   `json:"value"`
	Takes   string   `json:"takes,omitempty"`
	Choices []string `json:"choices,omitempty"`
	// Note says why a setting is unlikely to be meant.
	Note string `json:"note,omitempty"`
}

// Warning is a device's oldest warning. Code 0 means that it has none.
type Warning struct {
	Code uint16 `json:"code"`
	Text string `json:"text"`
}

// Switch is the body of a request that turns something on or off.
type Switch struct {
	On *bool `json:"on"`
}

// Input selects an input of a video switcher. Inputs count from 1, and 0 is the loop-through.
type Input struct {
	Input *uint8 `json:"input"`
}

// Video is the camera on the station's own monitor, if that is known.
type Video struct {
	Shown messages.Address `json:"shown,omitzero"`
}

// Relays lists the energised relays of a card. Relays count from 1.
type Relays struct {
	Energised []int `json:"energised"`
	// NotStored is as in [Outcome].
	NotStored bool `json:"not_stored,omitempty"`
}

// Ping is the round-trip time of a ping.
type Ping struct {
	Milliseconds float64 `json:"milliseconds"`
}

// PingTest is the result of a hub's ping test. Positions counts the corrupt replies by the position of their first
// wrong byte.
type PingTest struct {
	Port       uint8             `json:"port"`
	OK         uint16            `json:"ok"`
	NoReplies  uint16            `json:"no_replies"`
	CRCErrors  uint16            `json:"crc_errors"`
	Underflows uint16            `json:"underflows"`
	Overflows  uint16            `json:"overflows"`
	Restarts   uint16            `json:"restarts"`
	Spurious   uint16            `json:"spurious"`
	UARTErrors uint16            `json:"uart_errors"`
	Positions  map[uint16]uint16 `json:"positions"`
}

// Stats is the error rates of a hub.
type Stats struct {
	Hub      messages.Address `json:"hub"`
	Ports    []Rate           `json:"ports"`
	Children []ChildRate      `json:"children"`
}

// ChildRate is the error rate of a device on a port.
type ChildRate struct {
	Address messages.Address `json:"address"`
	Port    uint8            `json:"port"`
	Rate    Rate             `json:"rate"`
}

// Result is how an update ended for one device.
type Result struct {
	Address messages.Address `json:"address"`
	OK      bool             `json:"ok"`
	Error   string           `json:"error,omitempty"`
}

// Progress is how many bytes of a transfer are done. Total is 0 while it is unknown.
type Progress struct {
	Done  int `json:"done"`
	Total int `json:"total"`
}
