package netlinx

import (
	"fmt"
	"math"
	"strconv"
)

var xmlTags = map[kind]string{scalar: "var", packed: "array", array: "array", structure: "struct"}

// appendXML appends a value as XML without white space. index is the value's position in its array, from 1, or zero if
// it is not in an array.
func appendXML(data []byte, v value, index int) []byte {
	if v.kind == skipped {
		return data
	}
	data = fmt.Appendf(data, "<%s>", xmlTags[v.kind])
	if index > 0 {
		data = fmt.Appendf(data, "<index>%d</index>", index)
	} else if v.name != "" {
		data = fmt.Appendf(data, "<name>%s</name>", escaped([]byte(v.name)))
	}
	if v.scalarType.name != "" {
		data = fmt.Appendf(data, "<type>%s</type>", v.scalarType.name)
	}
	if v.kind == packed || v.kind == array {
		data = fmt.Appendf(data, "<curLength>%d</curLength>", v.length())
	}
	switch {
	case v.kind == scalar:
		data = fmt.Appendf(data, "<data>%s</data>", v.decimal())
	case v.kind == packed && v.scalarType == char:
		data = fmt.Appendf(data, "<string>%s</string>", escaped(v.data))
	case v.kind == packed:
		data = fmt.Appendf(data, "<encoded><style>BE</style><size>%d</size><data>%X</data></encoded>", v.scalarType.width, v.data)
	}
	for i, item := range v.items {
		data = appendXML(data, item, map[bool]int{true: i + 1}[v.kind == array])
	}
	return fmt.Appendf(data, "</%s>", xmlTags[v.kind])
}

func (v value) decimal() string {
	t, unused := v.scalarType, 64-8*v.scalarType.width
	switch {
	case t == float:
		return strconv.FormatFloat(float64(math.Float32frombits(uint32(v.bits()))), 'g', -1, 32)
	case t == double:
		return strconv.FormatFloat(math.Float64frombits(v.bits()), 'g', -1, 64)
	case t.signed:
		return strconv.FormatInt(int64(v.bits())<<unused>>unused, 10)
	}
	return strconv.FormatUint(v.bits(), 10)
}

var entities = map[byte]string{'<': "&lt;", '>': "&gt;", '&': "&amp;", '\'': "&apos;", '"': "&quot;"}

func escaped(data []byte) (text []byte) {
	for _, b := range data {
		if entity, has := entities[b]; has {
			text = append(text, entity...)
		} else if b < ' ' || b > '~' {
			text = fmt.Appendf(text, "&#x%02X;", b)
		} else {
			text = append(text, b)
		}
	}
	return text
}
