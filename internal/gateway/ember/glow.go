package ember

import (
	"math"
	"slices"
)

// These are the application tags of the Glow DTD.
const (
	glowRoot         = application
	glowParameter    = application | 1
	glowCommand      = application | 2
	glowNode         = application | 3
	glowElements     = application | 4
	glowStreamEntry  = application | 5
	glowStreams      = application | 6
	glowRootElements = application | 11
	glowMatrix       = application | 13
	glowTarget       = application | 14
	glowSource       = application | 15
	glowConnection   = application | 16
	glowLabel        = application | 18
	glowFunction     = application | 19
	glowTupleItem    = application | 21
	glowResult       = application | 23
)

var qualifiedForm = map[tag]tag{glowParameter: application | 9, glowNode: application | 10, glowMatrix: application | 17, glowFunction: application | 20}

// These are the context tags of an element's fields.
const (
	fieldNumber tag = iota
	fieldContents
	fieldChildren
	fieldTargets
	fieldSources
	fieldConnections
)

// These are the context tags of the fields in an element's contents.
const (
	fieldIdentifier, fieldDescription                                                tag = 0, 1
	nodeOnline                                                                       tag = 3
	parameterValue, parameterMinimum, parameterMaximum, parameterAccess              tag = 2, 3, 4, 5
	parameterOnline                                                                  tag = 9
	parameterFormat, parameterEnumeration, parameterType, parameterStream            tag = 6, 7, 13, 14
	matrixType, matrixAddressing, matrixTargetCount, matrixSourceCount, matrixLabels tag = 2, 3, 4, 5, 10
	functionArguments, functionResult                                                tag = 2, 3
)

const (
	accessRead, accessReadWrite                    = 1, 3
	typeInteger, typeString, typeBoolean, typeEnum = 1, 3, 4, 6
	oneToN, nonLinear                              = 0, 1
	operationDisconnect                            = 2
)

type command int64

const (
	// change is not a Glow command. It marks an element that the consumer sent with a new value or connections.
	change       command = 0
	subscribe    command = 30
	unsubscribe  command = 31
	getDirectory command = 32
	invoke       command = 33
)

type fieldMask int64

const (
	maskAll fieldMask = iota
	maskIdentifier
	maskDescription
	maskTree
	maskValue
	maskConnections
)

type disposition int

const (
	tally    disposition = 0
	modified disposition = 1
	locked   disposition = 3
)

// request is one thing that a consumer asks of one element.
type request struct {
	path path
	// qualified is true if the request used the qualified form. The response must use the same form.
	qualified bool
	command   command
	// body is the command, or the element itself if the request is a change.
	body tlv
}

func parseRequests(message []byte) (requests []request, err error) {
	root, _, err := parseBER(message, 0)
	if err != nil || root.tag != glowRoot || len(root.members) == 0 || root.members[0].tag != glowRootElements {
		return nil, err
	}
	for _, element := range root.members[0].items(0) {
		requests = appendRequests(requests, element, request{})
	}
	return requests, nil
}

func appendRequests(requests []request, element tlv, r request) []request {
	const maxPathLength = maxDepth / 4
	number, isNumbered := element.field(fieldNumber).integer()
	fullPath, isQualified := element.field(fieldNumber).path()
	switch {
	case element.tag == glowCommand && number != 0:
		r.command, r.body = command(number), element
		return append(requests, r)
	case isQualified && r.path == nil && len(fullPath) <= maxPathLength:
		r.path, r.qualified = fullPath, true
	case isNumbered && number >= 0 && number <= math.MaxInt32:
		r.path = r.path.child(int(number))
	default:
		return requests
	}
	children := element.field(fieldChildren).items(0)
	for _, child := range children {
		requests = appendRequests(requests, child, r)
	}
	// Some consumers send a command together with the element's last known contents. Those contents are not a request
	// to change it.
	hasCommand := slices.ContainsFunc(children, func(child tlv) bool { return child.tag == glowCommand })
	r.body = element
	if !hasCommand && (r.value().tag != 0 || len(r.connections()) > 0) {
		requests = append(requests, r)
	}
	return requests
}

func (r request) value() tlv {
	if r.body.tag != glowParameter && r.body.tag != qualifiedForm[glowParameter] {
		return tlv{}
	}
	return r.body.field(fieldContents).field(parameterValue)
}

func (r request) connections() []tlv { return r.body.field(fieldConnections).items(0) }

func (r request) mask() fieldMask {
	if mask, _ := r.body.field(1).integer(); mask > 0 && fieldMask(mask) <= maskConnections {
		return fieldMask(mask)
	}
	return maskAll
}

func rootMessage(elements ...ber) ber {
	return encode(glowRoot, collection(glowRootElements, elements...))
}

func qualified(kind tag, at path, fields ...ber) ber {
	return encode(qualifiedForm[kind], field(fieldNumber, at.ber()), slices.Concat(fields...))
}

func numbered(kind tag, number int, fields ...ber) ber {
	return encode(kind, field(fieldNumber, integer(number)), slices.Concat(fields...))
}

// answer encodes a message with the requested element, qualified or nested as the request was.
func (r request) answer(kind tag, fields ...ber) ber {
	if r.qualified {
		return rootMessage(qualified(kind, r.path, fields...))
	}
	var element ber
	for _, number := range slices.Backward(r.path) {
		element = numbered(kind, number, fields...)
		kind, fields = glowNode, []ber{field(fieldChildren, collection(glowElements, element))}
	}
	return rootMessage(element)
}
