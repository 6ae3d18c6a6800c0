package ember

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

// streamsAtOnce keeps a stream message to one packet, which is all that some consumers take.
const streamsAtOnce = 48

// appendNews adds each watched element, at or below a path, that is not as it was last told.
func (s *session) appendNews(news []ber, at path, e element) []ber {
	if key := at.key(); s.watched[key] || s.watched[at[:len(at)-1].key()] {
		contents := e.contents(maskAll)
		if before, known := s.told[key]; !known || before != string(contents) && e.stream == 0 {
			s.told[key], news = string(contents), append(news, qualified(e.kind, at, contents))
		}
	}
	if e.children != nil {
		for _, child := range e.children() {
			news = s.appendNews(news, at.child(child.number), child)
		}
	}
	return news
}

func (s *session) tell(paths ...path) {
	var news []ber
	for _, at := range paths {
		if e, exists := s.top().find(at); exists && len(s.watched) > 0 {
			news = s.appendNews(news, at, e)
		}
	}
	if news != nil {
		s.send(rootMessage(news...))
	}
}

func (s *session) tellDevices() {
	passed, present := s.follower.Next()
	if present.Whole {
		whole := map[messages.Address]bool{}
		for _, d := range present.Devices {
			whole[d.Address] = true
		}
		for address, d := range s.devices {
			if !whole[address] {
				present.Devices = append(present.Devices, station.Device{Address: address, Name: d.Name})
			}
		}
	}
	s.online = present.Online
	for _, devices := range append(passed, present.Devices) {
		paths := []path{summaryPath}
		for _, d := range devices {
			s.devices[d.Address], paths = d, append(paths, devicesPath.child(int(d.Address)))
		}
		s.counts = station.Snapshot{Devices: slices.Collect(maps.Values(s.devices))}.Counts()
		s.tell(paths...)
	}
}

// tellMatrix tells of what has changed. With dispositions it answers a request, and so tells in any case.
func (s *session) tellMatrix(dispositions map[devlist.VideoRoute]disposition) {
	was, answers := s.matrix, dispositions != nil
	s.matrix = s.switchers.matrix()
	var signals ber
	if !slices.Equal(was.targets, s.matrix.targets) || !slices.Equal(was.sources, s.matrix.sources) {
		signals = s.matrix.signals()
	}
	s.tell(videoPath)
	if !answers {
		dispositions = map[devlist.VideoRoute]disposition{}
	}
	for _, target := range s.matrix.targets {
		if was.feeds[target].camera != s.matrix.feeds[target].camera {
			dispositions[target] = modified
		}
	}
	if answers || s.watched[matrixPath.key()] && (signals != nil || len(dispositions) > 0) {
		routing, _ := s.top().find(matrixPath)
		s.send(rootMessage(qualified(glowMatrix, matrixPath, routing.contents(maskAll), signals, s.matrix.connections(dispositions))))
	}
}

// tellStreams is silent while the hub is lost.
func (s *session) tellStreams() {
	var entries []ber
	for _, key := range slices.Sorted(maps.Keys(s.streams)) {
		if e, exists := s.top().find(s.streams[key]); exists && s.online {
			entries = append(entries, numbered(glowStreamEntry, e.stream, field(1, e.value)))
		}
	}
	for some := range slices.Chunk(entries, streamsAtOnce) {
		s.send(encode(glowRoot, collection(glowStreams, some...)))
	}
}
