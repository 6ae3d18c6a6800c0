package ember

import (
	"context"
	"slices"
)

// element is a node, a parameter, a function or the matrix, as it is at one moment.
type element struct {
	kind                    tag
	number                  int
	identifier, description string
	// value is a parameter's value, and extraFields holds the other encoded fields of the contents.
	value, extraFields ber
	// hasPresence is true if the element says whether it is online, and isOffline is what it then says.
	hasPresence, isOffline bool
	// crosspoints holds a matrix's targets, sources and connections fields.
	crosspoints func() ber
	// children lists a node's children. child, if set, finds one child without building them all.
	children func() []element
	child    func(number int) (element, bool)
	// stream is a parameter's stream identifier, or zero.
	stream int
	set    func(context.Context, bool) error
	call   func(ctx context.Context, argument string) error
}

func node(number int, identifier, description string, children func() []element) element {
	return element{kind: glowNode, number: number, identifier: identifier, description: description, children: children}
}

// online sets whether an element and everything below it is online. Each of them must say so itself: Lawo's consumer
// takes the children offline with their node but does not bring them back with it, and it brings a node online as soon
// as one of its children is.
func (e element) online(on bool) element {
	e.hasPresence, e.isOffline = true, !on
	if list := e.children; list != nil {
		e.children = func() []element {
			children := list()
			for i, child := range children {
				children[i] = child.online(on)
			}
			return children
		}
	}
	return e
}

// onlineField has the tag of isOnline for each kind of element that has that field.
var onlineField = map[tag]tag{glowNode: nodeOnline, glowParameter: parameterOnline}

func parameter(number int, identifier string, valueType int, value ber, extraFields ...ber) element {
	extraFields = append(extraFields, field(parameterType, integer(valueType)))
	return element{kind: glowParameter, number: number, identifier: identifier, value: value, extraFields: slices.Concat(extraFields...)}
}

func textParameter(number int, identifier, value string) element {
	return parameter(number, identifier, typeString, utf8String(value))
}

func flagParameter(number int, identifier string, value bool) element {
	return parameter(number, identifier, typeBoolean, boolean(value))
}

func countParameter(number int, identifier string, value int) element {
	return parameter(number, identifier, typeInteger, integer(value))
}

// function makes a function element. It has one string argument, unless argument is empty, and its result is a sentence
// for the operator.
func function(number int, identifier, description, argument string, call func(context.Context, string) error) element {
	tuple := func(name string) ber {
		return collection(tagSequence, encode(glowTupleItem, field(0, integer(typeString)), field(1, utf8String(name))))
	}
	e := element{kind: glowFunction, number: number, identifier: identifier, description: description, call: call}
	if argument != "" {
		e.extraFields = field(functionArguments, tuple(argument))
	}
	e.extraFields = append(e.extraFields, field(functionResult, tuple("outcome"))...)
	return e
}

// contents encodes the element's contents field, or returns nil if the mask selects nothing.
func (e element) contents(mask fieldMask) ber {
	var fields []ber
	if mask == maskAll || mask == maskIdentifier {
		fields = append(fields, field(fieldIdentifier, utf8String(e.identifier)))
	}
	if (mask == maskAll || mask == maskDescription) && e.description != "" {
		fields = append(fields, field(fieldDescription, utf8String(e.description)))
	}
	if (mask == maskAll || mask == maskValue) && e.value != nil {
		fields = append(fields, field(parameterValue, e.value))
	}
	if mask == maskAll && e.set != nil {
		fields = append(fields, field(parameterAccess, integer(accessReadWrite)))
	} else if mask == maskAll && e.kind == glowParameter {
		fields = append(fields, field(parameterAccess, integer(accessRead)))
	}
	if mask == maskAll {
		fields = append(fields, e.extraFields)
	}
	if number, exists := onlineField[e.kind]; mask == maskAll && e.hasPresence && exists {
		fields = append(fields, field(number, boolean(!e.isOffline)))
	}
	if fields == nil {
		return nil
	}
	return field(fieldContents, encode(tagSet, fields...))
}

// fields encodes the contents, and after them any children given. A matrix's counts are always followed by its
// crosspoints: Lawo's consumer renumbers the signals from 0 when it reads a count, and forgets the connections.
func (e element) fields(mask fieldMask, children ...ber) ber {
	encoded := append(e.contents(mask), slices.Concat(children...)...)
	if e.crosspoints != nil && mask == maskAll {
		encoded = append(encoded, e.crosspoints()...)
	}
	return encoded
}

// fingerprint changes when the element must be sent again. A stream's value is left out, because the stream carries it.
func (e element) fingerprint() string {
	if e.stream != 0 {
		e.value = nil
	}
	return string(e.contents(maskAll))
}

func (e element) find(at path) (found element, ok bool) {
	switch {
	case len(at) == 0:
		return e, true
	case e.child != nil:
		found, ok = e.child(at[0])
	case e.children != nil:
		children := e.children()
		if i := slices.IndexFunc(children, func(child element) bool { return child.number == at[0] }); i >= 0 {
			found, ok = children[i], true
		}
	}
	if !ok {
		return found, false
	}
	return found.find(at[1:])
}
