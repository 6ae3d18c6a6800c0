package ember

import (
	"cmp"
	"slices"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

const numberMatrix, numberLabels = 1, 2

var matrixPath, labelsPath = videoPath.child(numberMatrix), videoPath.child(numberLabels)

// matrix is the video routing matrix. Its sources are cameras, and its targets are the displays and the VCR that
// switcher outputs lead to. Each is numbered by its address, and the VCR is number 1.
type matrix struct {
	sources []messages.Address
	targets []devlist.VideoRoute
	// feeds holds the camera that each target shows, where that is known.
	feeds map[devlist.VideoRoute]feed
}

func (v *view) videoNode() element {
	m := v.matrix
	routing := element{kind: glowMatrix, number: numberMatrix, identifier: "routing", description: "Video routing", extraFields: slices.Concat(
		field(matrixType, integer(oneToN)), field(matrixAddressing, integer(nonLinear)),
		field(matrixTargetCount, integer(len(m.targets))), field(matrixSourceCount, integer(len(m.sources))),
		field(matrixLabels, collection(tagSequence, encode(glowLabel, field(0, labelsPath.ber()), field(1, utf8String("Names"))))),
	)}
	routing.crosspoints = func() ber { return append(m.signals(), m.connections(nil)...) }
	label := func(address messages.Address) element {
		return textParameter(int(address), identifierOf(address), cmp.Or(v.devices[address].Name, address.Describe()))
	}
	targets := node(1, "targets", "Targets", func() (labels []element) {
		for _, target := range m.targets {
			if target == devlist.VCR {
				labels = append(labels, textParameter(int(target.To()), "vcr", "VCR"))
			} else {
				labels = append(labels, label(target.To()))
			}
		}
		return labels
	})
	sources := node(2, "sources", "Sources", func() (labels []element) {
		for _, source := range m.sources {
			labels = append(labels, label(source))
		}
		return labels
	})
	return node(numberVideo, "video", "Video", func() []element {
		return []element{routing, node(numberLabels, "labels", "Labels", func() []element { return []element{targets, sources} })}
	})
}

// signals encodes the matrix's targets and sources fields.
func (m matrix) signals() ber {
	var targets, sources []ber
	for _, target := range m.targets {
		targets = append(targets, numbered(glowTarget, int(target.To())))
	}
	for _, source := range m.sources {
		sources = append(sources, numbered(glowSource, int(source)))
	}
	return append(field(fieldTargets, collection(tagSequence, targets...)), field(fieldSources, collection(tagSequence, sources...))...)
}

// connections encodes the connections field. It lists every target, because some consumers forget the targets that are
// left out.
func (m matrix) connections(dispositions map[devlist.VideoRoute]disposition) ber {
	var connections []ber
	for _, target := range m.targets {
		var sources path
		if f, hasFeed := m.feeds[target]; hasFeed {
			sources = path{int(f.camera)}
		}
		connections = append(connections, numbered(glowConnection, int(target.To()), field(1, sources.ber()), field(3, integer(dispositions[target]))))
	}
	return field(fieldConnections, collection(tagSequence, connections...))
}

// parseConnection decodes a connection that a consumer requests. camera is zero for a disconnection, and ok is false if
// there is nothing to do.
func (m matrix) parseConnection(connection tlv) (target devlist.VideoRoute, camera messages.Address, ok bool) {
	number, _ := connection.field(0).integer()
	sources, wellFormed := connection.field(1).path()
	operation, _ := connection.field(2).integer()
	i := slices.IndexFunc(m.targets, func(t devlist.VideoRoute) bool { return int64(t.To()) == number })
	switch {
	case i < 0 || !wellFormed && connection.field(1).tag != 0:
		return 0, 0, false
	case operation == operationDisconnect:
		return m.targets[i], 0, slices.Contains(sources, int(m.feeds[m.targets[i]].camera))
	case len(sources) == 0:
		return m.targets[i], 0, operation == 0
	}
	camera = messages.Address(sources[0])
	return m.targets[i], camera, len(sources) == 1 && int(camera) == sources[0] && slices.Contains(m.sources, camera)
}
