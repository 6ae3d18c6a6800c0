package ember_test

import (
	"bufio"
	"context"
	"encoding/asn1"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/glow"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// standIn is a consumer that keeps the rules of Lawo's EmberPlusSharp, and shares no code with the provider:
//
//   - It asks for the directory of each online node and matrix, and again when a node comes back online. It subscribes
//     to each online stream.
//   - A node that goes offline takes its children with it. They come back only if they say so themselves.
//   - An element that comes online brings its parent online.
//   - The application does not see an offline element.
//   - A matrix's count renumbers its signals from 0, and new signals clear the connections. A list of signals that
//     disagrees with the count, or a connection of an unknown target, ends the connection.
type standIn struct {
	t        *testing.T
	conn     net.Conn
	messages chan []byte
	root     *item
	// streamed counts the entries received for each stream identifier.
	streamed map[int]int
}

// These are Glow's application tags.
const parameter, node, matrix, function, streamCollection = 1, 3, 13, 19, 6

var unqualified = map[int]int{9: parameter, 10: node, 17: matrix, 20: function}

type item struct {
	kind       int
	path       []int
	identifier string
	parent     *item
	children   map[int]*item
	// offline is what the consumer believes, and saidOffline what the provider last said.
	offline, saidOffline bool
	isStream, wasAsked   bool
	value                []byte
	targets, sources     []int
	connections          map[int][]int
}

func connectStandIn(t *testing.T, site *livesite.Site) *standIn {
	dial := site.Serve(func(ctx context.Context, listener net.Listener) {
		ember.Serve(ctx, site.Alarms, listener, gateway.Options{Writable: true})
	})
	c := &standIn{t: t, conn: dial(), messages: make(chan []byte, 10_000), root: &item{kind: node, children: map[int]*item{}}, streamed: map[int]int{}}
	site.Go(func(context.Context) { c.receive() })
	c.settle()
	return c
}

func (c *standIn) receive() {
	var message []byte
	input := bufio.NewReader(c.conn)
	for packet, err := glow.Read(input); err == nil; packet, err = glow.Read(input) {
		if packet[2] == 1 {
			glow.Send(c.conn, testkit.Hex("00 0E 02 01"))
			continue
		}
		message = append(message, packet[7+packet[6]:]...)
		if packet[4]&0x40 != 0 {
			c.messages <- message
			message = nil
		}
	}
}

// send sends a qualified element with the given fields, or for the root, the fields alone.
func (c *standIn) send(e *item, fields []byte) {
	if e != c.root {
		var path []byte
		for _, number := range e.path {
			if number >= 0x80 {
				path = append(path, 0x80|byte(number>>14), 0x80|byte(number>>7))
			}
			path = append(path, byte(number&0x7F))
		}
		tag := map[int]byte{parameter: 0x69, node: 0x6A, matrix: 0x71, function: 0x74}[e.kind]
		fields = glow.Wrap(append(glow.Wrap(path, 0xA0, 0x0D), fields...), tag)
	}
	glow.Send(c.conn, append(testkit.Hex("00 0E 00 01 C0 01 02 1F 02"), glow.Wrap(fields, 0x60, 0x6B, 0xA0)...))
}

func (c *standIn) command(e *item, number byte, options ...byte) {
	command := glow.Wrap(append(glow.Wrap([]byte{number}, 0xA0, 0x02), options...), 0x62)
	if e != c.root {
		command = glow.Wrap(command, 0xA2, 0x64, 0xA0)
	}
	c.send(e, command)
}

// settle reads and asks for four seconds, and then checks that the provider has left no child online under an offline
// node, and that the consumer agrees with it.
func (c *standIn) settle() {
	c.t.Helper()
	for timeout := time.After(4 * time.Second); ; {
		c.ask(c.root)
		select {
		case message := <-c.messages:
			c.apply(message)
		case <-timeout:
			c.check(c.root)
			return
		}
	}
}

func (c *standIn) ask(e *item) {
	if e.offline {
		return
	}
	if !e.wasAsked && (e.kind == node || e.kind == matrix) {
		c.command(e, 32)
	} else if !e.wasAsked && e.isStream {
		c.command(e, 30)
	}
	e.wasAsked = true
	for _, child := range e.children {
		c.ask(child)
	}
}

func (c *standIn) check(e *item) {
	for _, child := range e.children {
		if child.kind != function {
			require.Equal(c.t, child.saidOffline, child.offline, "whether %X is offline", child.path)
			require.False(c.t, e.saidOffline && !child.saidOffline, "%X is online under an offline node", child.path)
			c.check(child)
		}
	}
}

// fields calls visit with the number and the value of each field of a container, in order.
func (c *standIn) fields(container asn1.RawValue, visit func(number int, value asn1.RawValue)) {
	for _, f := range glow.Split(c.t, container.Bytes) {
		visit(f.Tag, glow.Split(c.t, f.Bytes)[0])
	}
}

func number(v asn1.RawValue) (n int) {
	for _, b := range v.Bytes {
		n = n<<8 | int(b)
	}
	return n
}

func numbers(v asn1.RawValue) (path []int) {
	n := 0
	for _, b := range v.Bytes {
		n = n<<7 | int(b&0x7F)
		if b < 0x80 {
			path, n = append(path, n), 0
		}
	}
	return path
}

func (c *standIn) apply(message []byte) {
	switch body := glow.Split(c.t, glow.Split(c.t, message)[0].Bytes)[0]; body.Tag {
	case streamCollection:
		c.fields(body, func(_ int, entry asn1.RawValue) {
			c.fields(entry, func(field int, v asn1.RawValue) {
				if field == 0 {
					c.streamed[number(v)]++
				}
			})
		})
	case 11:
		c.fields(body, func(_ int, element asn1.RawValue) { c.read(c.root, element) })
	}
}

func (c *standIn) read(e *item, element asn1.RawValue) {
	kind, isQualified := unqualified[element.Tag]
	c.fields(element, func(field int, v asn1.RawValue) {
		switch {
		case field == 0 && isQualified:
			path := numbers(v)
			for _, n := range path[:len(path)-1] {
				e = e.children[n]
				require.NotNil(c.t, e, "%X has an unknown parent", path)
			}
			e = e.child(path[len(path)-1], kind)
		case field == 0:
			e = e.child(number(v), element.Tag)
		case field == 1:
			c.fields(v, e.readContent)
		case field == 2:
			c.fields(v, func(_ int, child asn1.RawValue) { c.read(e, child) })
		case field == 3:
			e.setSignals(&e.targets, c.signals(v, len(e.targets)))
		case field == 4:
			e.setSignals(&e.sources, c.signals(v, len(e.sources)))
		case field == 5:
			c.fields(v, func(_ int, connection asn1.RawValue) { c.readConnection(e, connection) })
		}
	})
}

func (e *item) child(n, kind int) *item {
	if e.children[n] == nil {
		e.children[n] = &item{kind: kind, path: append(slices.Clone(e.path), n), parent: e, children: map[int]*item{}}
	}
	return e.children[n]
}

func (e *item) readContent(field int, v asn1.RawValue) {
	fromZero := func() (signals []int) {
		for n := range number(v) {
			signals = append(signals, n)
		}
		return signals
	}
	switch [2]int{e.kind, field} {
	case [2]int{e.kind, 0}:
		e.identifier = string(v.Bytes)
	case [2]int{node, 3}, [2]int{parameter, 9}:
		e.saidOffline = number(v) == 0
		e.setOffline(e.saidOffline)
	case [2]int{parameter, 2}:
		e.value = v.Bytes
	case [2]int{parameter, 14}:
		e.isStream = true
	case [2]int{matrix, 4}:
		e.setSignals(&e.targets, fromZero())
	case [2]int{matrix, 5}:
		e.setSignals(&e.sources, fromZero())
	}
}

func (e *item) setOffline(offline bool) {
	if offline == e.offline {
		return
	}
	e.offline = offline
	if !offline {
		e.wasAsked = false
		e.parent.setOffline(false)
		return
	}
	for _, child := range e.children {
		child.setOffline(true)
	}
}

func (e *item) setSignals(list *[]int, signals []int) {
	if !slices.Equal(*list, signals) {
		*list, e.connections = signals, map[int][]int{}
	}
}

func (c *standIn) signals(list asn1.RawValue, count int) (signals []int) {
	c.fields(list, func(_ int, signal asn1.RawValue) {
		c.fields(signal, func(_ int, n asn1.RawValue) { signals = append(signals, number(n)) })
	})
	require.Len(c.t, signals, count)
	return signals
}

func (c *standIn) readConnection(e *item, connection asn1.RawValue) {
	target := 0
	c.fields(connection, func(field int, v asn1.RawValue) {
		switch field {
		case 0:
			target = number(v)
			require.Contains(c.t, e.targets, target)
		case 1:
			e.connections[target] = numbers(v)
		}
	})
}

// find returns the element at a path of identifiers below comm485, or nil if the application cannot see it.
func (c *standIn) find(path string) *item {
	e := c.root
	for identifier := range strings.SplitSeq("comm485/"+path, "/") {
		var found *item
		for _, child := range e.children {
			if child.identifier == identifier && !child.offline {
				found = child
			}
		}
		if found == nil {
			return nil
		}
		e = found
	}
	return e
}

// isSet returns the value of a boolean, which the application must be able to see.
func (c *standIn) isSet(path string) bool {
	c.t.Helper()
	e := c.find(path)
	require.NotNil(c.t, e, "%s is hidden", path)
	return e.value[0] != 0
}
