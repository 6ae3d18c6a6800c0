package pva

import (
	"maps"
	"slices"

	"github.com/comm485/comm485/internal/gateway"
)

// serverChannel is the channel that pvlist calls. Every server has one of this name, so a search never finds it: a
// client opens it on a server whose address it knows.
var serverChannel = variable{name: "server"}

// names returns the name of every channel that a search finds.
func (s *server) names() []string {
	names := slices.Concat(slices.Sorted(maps.Keys(counts)), []string{tableName, onlineName}, s.pairNames())
	suffixes := slices.Sorted(maps.Keys(deviceVariables))
	for _, d := range s.alarms.Snapshot().Devices {
		for _, suffix := range suffixes {
			names = append(names, gateway.Hex(d.Address)+":"+suffix)
		}
	}
	for i, name := range names {
		names[i] = s.prefix + ":" + name
	}
	return names
}

// call carries out a remote call of serverChannel. The arguments are a structure, or the query of an NTURI.
func (s *server) call(arguments value) (result value, refusal string) {
	if query := arguments.at("query"); query.dataType != nil {
		arguments = query
	}
	switch arguments.at("op").text {
	case "channels":
		return structure("epics:nt/NTScalarArray:1.0", named{"value", texts(s.names())}), ""
	case "info":
		return structure("", named{"process", text("hubd")}, named{"implLang", text("go")}), ""
	}
	return result, `the argument op must be "channels" or "info"`
}

func (s *session) answerCall(id uint32, sub byte, d *decoder) {
	arguments := d.typed(0)
	if d.err != nil {
		return
	}
	result, refusal := s.call(arguments)
	s.send(remoteCall, func(e *encoder) {
		e.u32(id)
		e.bytes(sub)
		e.status(refusal)
		if refusal == "" {
			e.describe(result.dataType)
			e.value(result)
		}
	})
}
