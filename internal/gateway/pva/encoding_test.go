package pva

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// literal decodes hexadecimal, in which each quoted 'word' stands for a string with its size before it.
func literal(s string) (data []byte) {
	for i, part := range strings.Split(s, "'") {
		if i%2 == 0 {
			data = append(data, testkit.Hex(part)...)
		} else {
			data = append(append(data, byte(len(part))), part...)
		}
	}
	return data
}

func encoded(order byteOrder, fill func(*encoder)) []byte {
	e := encoder{order: order}
	fill(&e)
	return e.data
}

func TestPrimitivesInBothOrders(t *testing.T) {
	for _, c := range []struct {
		big, little string
		fill        func(*encoder)
	}{
		{"FD", "FD", func(e *encoder) { e.size(253) }},
		{"FE 000000FE", "FE FE000000", func(e *encoder) { e.size(254) }},
		{"FF", "FF", func(e *encoder) { e.size(null) }},
		{"03 61C3A9", "03 61C3A9", func(e *encoder) { e.text("aé") }},
		{"00", "00", func(e *encoder) { e.bitset(bitset{0, 0}) }},
		{"02 1701", "02 1701", func(e *encoder) { e.bitset(bitset{0x17, 1, 0}) }},
		{"08 0100000000000000", "08 0000000000000001", func(e *encoder) { e.bitset(bitset{7: 1}) }},
		{"09 0706050403020100 08", "09 0001020304050607 08", func(e *encoder) { e.bitset(bitset{0, 1, 2, 3, 4, 5, 6, 7, 8}) }},
		{"FF", "FF", func(e *encoder) { e.status("") }},
		{"02 'no' 00", "02 'no' 00", func(e *encoder) { e.status("no") }},
	} {
		assert.Equal(t, literal(c.big), encoded(binary.BigEndian, c.fill))
		assert.Equal(t, literal(c.little), encoded(binary.LittleEndian, c.fill))
	}
}

// everyKind is the description of a structure with every kind of member, followed by a value of it.
const everyKind = `80 'all' 09 'variable' 28 'bounded' 30 10 'fixed' 39 02 'short' 83 04 'flag' 00
	'pairs' 88 80 '' 02 'a' 21 'b' 21 'choice' 81 '' 02 's' 60 'd' 43 'nothing' 81 '' 01 'f' 42 'anything' 8A
	03 010203  01 04  0009 000A  'abc'  01  03 01 1111 2222 00 01 3333 4444  01 3FF0000000000000  FF  02 01 60 'x' 01 FF`

func TestEveryKindOfValue(t *testing.T) {
	d := &decoder{order: binary.BigEndian, data: literal(everyKind)}
	v := d.typed(0)
	require.NoError(t, d.err)
	assert.Empty(t, d.data)
	assert.Equal(t, uint64(10), v.at("fixed").items[1].bits)
	assert.Equal(t, uint64(0x4444), v.at("pairs").items[2].at("b").bits)
	assert.InDelta(t, 1.0, math.Float64frombits(v.at("choice").items[0].bits), 0)
	assert.Equal(t, literal(everyKind), encoded(binary.BigEndian, func(e *encoder) { e.describe(v.dataType); e.value(v) }))
	assert.Equal(t, literal("0900 0A00"), encoded(binary.LittleEndian, func(e *encoder) { e.value(v.at("fixed")) }))
}

func TestKeysAreKeptAndMayBeRedefined(t *testing.T) {
	d := &decoder{order: binary.LittleEndian, types: &typeStore{}, data: literal("FD 0100 80 '' 02 'a' FD 0200 22 'b' FE 0200  01000000 02000000   FC 0200 07000000 60 'x'   FE 0200 'y'   FE 0300")}
	assert.Equal(t, uint64(2), d.typed(0).at("b").bits)
	assert.Equal(t, "x", d.typed(0).text)
	assert.Equal(t, "y", d.typed(0).text)
	d.typed(0)
	assert.ErrorContains(t, d.err, "no type has the key 3")
}

func TestLimitsOfDescriptionsAndValues(t *testing.T) {
	doubling := "FD 0000 80 '' 00"
	for key := range 9 {
		doubling = fmt.Sprintf("FD %02x00 80 '' 04 'a' %s 'b' FE %02x00 'c' FE %02[3]x00 'd' FE %02[3]x00", key+1, doubling, key)
	}
	for _, input := range []string{strings.Repeat("80 '' 01 'a'", 30), strings.Repeat("82", 30), doubling, "38 FE FFFFFF7F" + strings.Repeat("00", 20000)} {
		d := &decoder{order: binary.LittleEndian, types: &typeStore{}, data: literal(input)}
		d.typed(0)
		assert.ErrorIs(t, d.err, errTooComplex, "%.40s", input)
	}
}

func FuzzValues(f *testing.F) {
	f.Add(literal(everyKind))
	f.Fuzz(func(t *testing.T, input []byte) {
		d := &decoder{order: binary.BigEndian, types: &typeStore{}, data: input}
		v := d.typed(0)
		if d.err == nil && !bytes.Contains(input, []byte{byte(codeOldKey)}) {
			little := &decoder{order: binary.LittleEndian, data: encoded(binary.LittleEndian, func(e *encoder) { e.describe(v.dataType); e.value(v) })}
			assert.Equal(t, v, little.typed(0))
		}
	})
}
