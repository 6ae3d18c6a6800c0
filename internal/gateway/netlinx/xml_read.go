package netlinx

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// xmlElement has its name in lower case, and its text with each character reference as one rune.
type xmlElement struct {
	name, text string
	line       int
	children   []*xmlElement
}

// A reference stands for a byte, also one that XML forbids. So the parser is shown a private character in its place.
const privateBytes = 0xF700

var (
	reference    = regexp.MustCompile(`&#(?:[xX]([0-9a-fA-F]{1,8})|([0-9]{1,8}));`)
	spacedEndTag = regexp.MustCompile(`</\s+`) // as the specification prints one
)

// parseXML takes UTF-8.
func parseXML(data []byte) (value, error) {
	data = reference.ReplaceAllFunc(spacedEndTag.ReplaceAll(data, []byte("</")), func(ref []byte) []byte {
		digits, base := ref[2:len(ref)-1], 10
		if digits[0]|0x20 == 'x' {
			digits, base = digits[1:], 16
		}
		if b, err := strconv.ParseUint(string(digits), base, 8); err == nil {
			return utf8.AppendRune(nil, privateBytes+rune(b))
		}
		return ref
	})
	decoder, document := xml.NewDecoder(bytes.NewReader(data)), &xmlElement{}
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	if err := document.read(decoder, 0, new(int)); !errors.Is(err, io.EOF) {
		return value{}, err
	} else if len(document.children) != 1 || xmlKinds[document.children[0].name] == skipped {
		return value{}, errors.New("the XML is not one <array>, <struct> or <var>")
	}
	return document.children[0].value()
}

func (e *xmlElement) read(decoder *xml.Decoder, depth int, count *int) error {
	var text strings.Builder
	for {
		token, err := decoder.Token()
		switch token := token.(type) {
		case nil:
			return err
		case xml.CharData:
			text.Write(token)
		case xml.EndElement:
			e.text = text.String()
			return nil
		case xml.StartElement:
			child := &xmlElement{name: strings.ToLower(token.Name.Local)}
			child.line, _ = decoder.InputPos()
			if *count++; depth > maxDepth || *count > 2*maxValues {
				return errTooComplex
			} else if err := child.read(decoder, depth+1, count); err != nil {
				return err
			}
			e.children = append(e.children, child)
		}
	}
}

func (e *xmlElement) child(name string) *xmlElement {
	if i := slices.IndexFunc(e.children, func(c *xmlElement) bool { return c.name == name }); i >= 0 {
		return e.children[i]
	}
	return &xmlElement{}
}

func (e *xmlElement) word(name string) string { return strings.TrimSpace(e.child(name).text) }

// bytes gives a reference's byte, and for any other character its own in Windows-1252, or else in UTF-8.
func (e *xmlElement) bytes() (data []byte) {
	legacy := !strings.ContainsFunc(e.text, func(r rune) bool {
		_, fits := charmap.Windows1252.EncodeRune(r)
		return !fits && r&^0xFF != privateBytes
	})
	for _, r := range e.text {
		if b, _ := charmap.Windows1252.EncodeRune(r); r&^0xFF == privateBytes {
			data = append(data, byte(r))
		} else if legacy {
			data = append(data, b)
		} else {
			data = utf8.AppendRune(data, r)
		}
	}
	return data
}

var xmlKinds = map[string]kind{"var": scalar, "array": array, "struct": structure}

func (e *xmlElement) value() (v value, err error) {
	typeName := e.word("type")
	i := slices.IndexFunc(scalarTypes, func(t scalarType) bool { return strings.EqualFold(t.name, typeName) })
	if v.kind = xmlKinds[e.name]; i >= 0 {
		v.scalarType = scalarTypes[i]
	}
	switch {
	case i < 0 && typeName != "" && v.kind == scalar:
		err = fmt.Errorf("%.30q is not a type", typeName)
	case v.kind == scalar:
		v, err = parseScalar(v.scalarType, e.word("data"))
	case v.kind == array && e.child("string").name != "":
		v = chars(e.child("string").bytes())
	case v.kind == array && e.child("encoded").name != "":
		v, err = e.child("encoded").packed(v.scalarType)
	default:
		v.scalarType = scalarType{}
		if v.items, err = e.items(); err != nil {
			return v, err
		}
	}
	if v.name = string(e.child("name").bytes()); err != nil {
		return v, fmt.Errorf("line %d: %w", e.line, err)
	}
	return v, nil
}

// items puts an array's elements in the order of their indexes.
func (e *xmlElement) items() (items []value, err error) {
	byIndex, index := map[int]value{}, 0
	for _, child := range e.children {
		if xmlKinds[child.name] == skipped {
			if !slices.Contains([]string{"name", "index", "type", "curlength"}, child.name) {
				return nil, fmt.Errorf("line %d: <%.30s> does not belong in <%s>", child.line, child.name, e.name)
			}
			continue
		}
		if index++; e.name == "array" && child.word("index") != "" {
			index, _ = strconv.Atoi(child.word("index"))
		}
		if _, twice := byIndex[index]; twice || index < 1 {
			return nil, fmt.Errorf("line %d: the index %.20q is used twice, or is not a number from 1", child.line, child.word("index"))
		} else if byIndex[index], err = child.value(); err != nil {
			return nil, err
		}
	}
	for _, index := range slices.Sorted(maps.Keys(byIndex)) {
		items = append(items, byIndex[index])
	}
	return items, nil
}

// parseScalar takes the widest type that fits, if none is given.
func parseScalar(t scalarType, digits string) (value, error) {
	candidates := []scalarType{t}
	if t.name == "" {
		candidates = []scalarType{long, slong, double}
	} else if t == long {
		candidates = append(candidates, slong) // the specification's own example of a signed one has this type
	}
	for _, t := range candidates {
		bits, err := strconv.ParseUint(digits, 10, 8*t.width)
		if t.signed {
			var n int64
			n, err = strconv.ParseInt(digits, 10, 8*t.width)
			bits = uint64(n)
		} else if t.float {
			var f float64
			f, err = strconv.ParseFloat(digits, 8*t.width)
			if bits = math.Float64bits(f); t == float {
				bits = uint64(math.Float32bits(float32(f)))
			}
		}
		if err == nil {
			return number(t, bits), nil
		}
	}
	return value{}, fmt.Errorf("%.30q is not a number of type %s", digits, candidates[0].name)
}

func (e *xmlElement) packed(t scalarType) (value, error) {
	size, style := slices.Index([]string{"1", "2", "4", "8"}, e.word("size")), strings.ToUpper(cmp.Or(e.word("style"), "BE"))
	if size >= 0 && t.width != 1<<size {
		t = scalarTypes[size]
	}
	data, err := hex.DecodeString(strings.Join(strings.Fields(e.word("data")), ""))
	if err != nil || t.width == 0 || size < 0 && e.word("size") != "" || len(data)%t.width != 0 || style != "BE" && style != "LE" {
		return value{}, errors.New("<encoded> needs a style of BE or LE, a size of 1, 2, 4 or 8, and whole elements in hexadecimal")
	}
	for element := range slices.Chunk(data, t.width) {
		if style == "LE" {
			slices.Reverse(element)
		}
	}
	return value{kind: packed, scalarType: t, data: data}, nil
}
