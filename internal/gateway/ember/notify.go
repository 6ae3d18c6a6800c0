package ember

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/station"
)

// maxStreamEntries keeps a stream message within one packet, because some consumers accept no more.
const maxStreamEntries = 48

// watches reports whether the consumer has asked for an element, or for the directory that lists it.
func (s *session) watches(at path) bool {
	return s.watched[at.key()] || s.watched[at[:len(at)-1].key()]
}

// appendUpdates appends each watched element, at or below a path, whose contents differ from those last sent.
func (s *session) appendUpdates(updates []ber, at path, e element) []ber {
	if s.watches(at) {
		if fingerprint := e.fingerprint(); fingerprint != s.lastSent[at.key()] {
			s.lastSent[at.key()], updates = fingerprint, append(updates, qualified(e.kind, at, e.fields(maskAll)))
		}
	}
	if e.children != nil {
		for _, child := range e.children() {
			updates = s.appendUpdates(updates, at.child(child.number), child)
		}
	}
	return updates
}

// notify sends the consumer one message with the changes at or below the paths.
func (s *session) notify(paths ...path) {
	var updates []ber
	for _, at := range paths {
		if e, exists := s.top().find(at); exists && len(s.watched) > 0 {
			updates = s.appendUpdates(updates, at, e)
		}
	}
	if updates != nil {
		s.send(rootMessage(updates...))
	}
}

// notifyDevices brings the session's view of the devices up to date, and sends the changes. A device that has gone
// stays in the view as unknown.
func (s *session) notifyDevices() {
	transient, current := s.follower.Next()
	for _, d := range current.Devices {
		delete(s.removed, d.Address)
	}
	if current.Whole {
		var gone []register.Device
		for address, d := range s.devices {
			if _, exists := gateway.IndexOf(current.Devices, address); !exists {
				gone = append(gone, register.Device{Device: station.Device{Address: address, Name: d.Name, Ports: d.Ports}})
				s.removed[address] = true
			}
		}
		current.Devices = append(current.Devices, gone...)
	}
	s.online = current.Online
	for _, step := range append(transient, current) {
		paths := []path{summaryPath}
		for _, d := range step.Devices {
			s.devices[d.Address], paths = d, append(paths, devicesPath.child(int(d.Address)))
			for _, list := range flagLists {
				if at := flagsPath.child(list.number).child(int(d.Address)); s.watches(at) {
					paths = append(paths, at)
				}
			}
		}
		s.counts = step.Counts
		s.notify(paths...)
	}
}

// notifyMatrix sends any change of the matrix. If dispositions is not nil, the message is the response to a request,
// and is sent even if nothing has changed.
func (s *session) notifyMatrix(dispositions map[devlist.VideoRoute]disposition) {
	previous, isResponse := s.matrix, dispositions != nil
	s.matrix = s.switchers.matrix()
	signalsChanged := !slices.Equal(previous.targets, s.matrix.targets) || !slices.Equal(previous.sources, s.matrix.sources)
	s.notify(labelsPath)
	if !isResponse {
		dispositions = map[devlist.VideoRoute]disposition{}
	}
	for _, target := range s.matrix.targets {
		if previous.feeds[target].camera != s.matrix.feeds[target].camera {
			dispositions[target] = modified
		}
	}
	if isResponse || s.watches(matrixPath) && (signalsChanged || len(dispositions) > 0) {
		routing, _ := s.top().find(matrixPath)
		s.send(rootMessage(qualified(glowMatrix, matrixPath, routing.contents(maskAll), s.matrix.signals(), s.matrix.connections(dispositions))))
	}
}

// notifyStreams sends the values of the subscribed streams. It sends nothing for a hub that is dead or lost, because
// the values are then out of date.
func (s *session) notifyStreams() {
	var entries []ber
	for _, key := range slices.Sorted(maps.Keys(s.streams)) {
		if e, exists := s.top().find(s.streams[key]); exists && !e.isOffline {
			entries = append(entries, numbered(glowStreamEntry, e.stream, field(1, e.value)))
		}
	}
	for chunk := range slices.Chunk(entries, maxStreamEntries) {
		s.send(encode(glowRoot, collection(glowStreams, chunk...)))
	}
}
