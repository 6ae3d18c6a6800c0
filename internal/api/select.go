package api

import (
	"encoding/json"

	"github.com/comm485/comm485/messages"
)

// Results is the answer of a route whose device is a range or a zone.
type Results struct {
	// Error sums up the failures, if there are any.
	Error   string         `json:"error,omitempty"`
	Results []DeviceResult `json:"results"`
}

// DeviceResult is how a request ended for one device. Answer is what the route gives for that device alone.
type DeviceResult struct {
	Address messages.Address `json:"address"`
	OK      bool             `json:"ok"`
	Error   string           `json:"error,omitempty"`
	Answer  json.RawMessage  `json:"answer,omitempty"`
}
