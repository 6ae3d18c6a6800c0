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

	"github.com/comm485/comm485/internal/text"
)

// xmlElement is a parsed element. Its name is in lower case, and each character reference in its text is one rune.
type xmlElement struct {
	name, text string
	line       int
	children   []*xmlElement
}

// In NetLinx XML a character reference stands for any byte, including those that XML forbids. Before parsing, each
// reference is therefore replaced by the private-use character at privateUseBase plus that byte.
const privateUseBase = 0xF700

var (
	reference     = regexp.MustCompile(`&#(?:[xX]([0-9a-fA-F]{1,8})|([0-9]{1,8}));`)
	withoutSpaces = strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "", "\u00A0", "")
	spacedEndTag  = regexp.MustCompile(`</\s+`) // The specification's example has a space in an end tag.
)

// parseXML decodes a variable from XML that is already in UTF-8.
func parseXML(data []byte) (value, error) {
	if err := checkTags(data); err != nil {
		return value{}, err
	}
	data = reference.ReplaceAllFunc(spacedEndTag.ReplaceAll(data, []byte("</")), func(ref []byte) []byte {
		digits, base := ref[2:len(ref)-1], 10
		if digits[0]|0x20 == 'x' {
			digits, base = digits[1:], 16
		}
		if b, err := strconv.ParseUint(string(digits), base, 8); err == nil {
			return utf8.AppendRune(nil, privateUseBase+rune(b))
		}
		return ref
	})
	decoder, document := xml.NewDecoder(bytes.NewReader(data)), &xmlElement{}
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	if err := document.read(decoder, 0, new(int)); !errors.Is(err, io.EOF) {
		return value{}, err
	}
	if len(document.children) != 1 || xmlKinds[document.children[0].name] == skipped {
		return value{}, errors.New("the XML is not one <array>, <struct> or <var>")
	}
	return document.children[0].value()
}

// checkTags refuses XML with too many elements or attributes, before the parser allocates memory for them.
func checkTags(data []byte) error {
	values := 0
	for tag := range bytes.SplitSeq(data, []byte("<")) {
		if len(tag) >= 3 && slices.ContainsFunc([]string{"var", "arr", "str"}, func(prefix string) bool { return bytes.EqualFold(tag[:3], []byte(prefix)) }) {
			values++
		}
		if values > maxValues {
			return errTooComplex
		}
		if bytes.Count(tag, []byte("=")) > maxAttributes {
			return fmt.Errorf("a tag has more than %d attributes", maxAttributes)
		}
	}
	return nil
}

func (e *xmlElement) read(decoder *xml.Decoder, depth int, count *int) error {
	var content strings.Builder
	for {
		token, err := decoder.Token()
		switch token := token.(type) {
		case nil:
			return err
		case xml.CharData:
			content.Write(token)
		case xml.EndElement:
			e.text = content.String()
			return nil
		case xml.StartElement:
			child := &xmlElement{name: strings.ToLower(token.Name.Local)}
			child.line, _ = decoder.InputPos()
			*count++
			if depth > maxDepth || *count > 2*maxValues {
				return errTooComplex
			}
			if err := child.read(decoder, depth+1, count); err != nil {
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

func (e *xmlElement) childText(name string) string { return strings.TrimSpace(e.child(name).text) }

// bytes returns the element's text as NetLinx bytes. A character reference becomes its byte. Other characters are
// encoded in Windows-1252 if they all fit, and otherwise in UTF-8.
func (e *xmlElement) bytes() (data []byte) {
	legacy := !strings.ContainsFunc(e.text, func(r rune) bool {
		_, fits := charmap.Windows1252.EncodeRune(r)
		return !fits && r&^0xFF != privateUseBase
	})
	for _, r := range e.text {
		b, _ := charmap.Windows1252.EncodeRune(r)
		switch {
		case r&^0xFF == privateUseBase:
			data = append(data, byte(r))
		case legacy:
			data = append(data, b)
		default:
			data = utf8.AppendRune(data, r)
		}
	}
	return data
}

var xmlKinds = map[string]kind{"var": scalar, "array": array, "struct": structure}

func (e *xmlElement) value() (v value, err error) {
	typeName := e.childText("type")
	i := slices.IndexFunc(scalarTypes, func(t scalarType) bool { return strings.EqualFold(t.name, typeName) })
	v.kind = xmlKinds[e.name]
	if i >= 0 {
		v.scalarType = scalarTypes[i]
	}
	switch {
	case i < 0 && typeName != "" && v.kind == scalar:
		err = fmt.Errorf("%.30q is not a type", typeName)
	case v.kind == scalar:
		v, err = e.scalar(v.scalarType)
	case v.kind == array && e.child("string").name != "":
		v = chars(e.child("string").bytes())
	case v.kind == array && e.child("encoded").name != "":
		v, err = e.child("encoded").packed(v.scalarType)
	case v.kind == array && e.child("data").name != "":
		v, err = e.characterData(v.scalarType)
	default:
		v.scalarType = scalarType{}
		v.items, err = e.items()
		if err != nil {
			return v, err
		}
	}
	v.name = string(e.child("name").bytes())
	if err != nil {
		return v, fmt.Errorf("line %d: %w", e.line, err)
	}
	return v, nil
}

// scalar reads a <var>. One that names no type fits whichever field has its name, so it may also be a string.
func (e *xmlElement) scalar(t scalarType) (value, error) {
	if e.child("data").name == "" {
		return value{kind: skipped}, e.allowOnly("data")
	}
	spelling := e.child("data").bytes()
	v, err := parseScalar(t, strings.TrimSpace(text.FromLegacy(spelling)))
	switch {
	case t.name != "":
		return v, err
	case err != nil:
		return chars(spelling), nil //nolint:nilerr // Text that is no number is a string.
	}
	v.spelling = spelling
	return v, nil
}

// characterData reads an <array> that has its text in <data>, as the specification's examples of strings do.
func (e *xmlElement) characterData(t scalarType) (value, error) {
	if t.name != "" && t != char {
		return value{}, fmt.Errorf("the <data> of an array of %s must be inside <encoded>", t.name)
	}
	return chars(e.child("data").bytes()), e.allowOnly("data")
}

// describingTags may stand in any value, beside its content.
var describingTags = []string{"name", "index", "type", "curlength"}

// allowOnly returns an error if a value has any content but one element of plain text, because the rest would be lost.
func (e *xmlElement) allowOnly(content string) error {
	for _, child := range e.children {
		if child != e.child(content) && !slices.Contains(describingTags, child.name) {
			return fmt.Errorf("<%.30s> does not belong in this <%s>", child.name, e.name)
		}
	}
	if inner := e.child(content).children; inner != nil {
		return fmt.Errorf("<%.30s> does not belong in <%s>: write < as &lt;", inner[0].name, content)
	}
	return nil
}

// items returns a structure's fields, or an array's elements in the order of their indexes.
func (e *xmlElement) items() (items []value, err error) {
	byIndex, index := map[int]*xmlElement{}, 0
	for _, child := range e.children {
		if xmlKinds[child.name] == skipped {
			if !slices.Contains(describingTags, child.name) {
				return nil, fmt.Errorf("line %d: <%.30s> does not belong in <%s>", child.line, child.name, e.name)
			}
			continue
		}
		index++
		if e.name == "array" && child.childText("index") != "" {
			index, _ = strconv.Atoi(child.childText("index"))
		}
		if byIndex[index] != nil || index < 1 {
			return nil, fmt.Errorf("line %d: the index %.20q is used twice, or is not a number from 1", child.line, child.childText("index"))
		}
		byIndex[index] = child
	}
	items = slices.Grow(items, len(byIndex))
	for _, index := range slices.Sorted(maps.Keys(byIndex)) {
		item, err := byIndex[index].value()
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// parseScalar parses a number of type t. If the XML names no type, it tries LONG, SLONG and DOUBLE in that order.
func parseScalar(t scalarType, digits string) (value, error) {
	candidates := []scalarType{t}
	if t.name == "" {
		candidates = []scalarType{long, slong, double}
	} else if t == long {
		candidates = append(candidates, slong) // The specification's example gives a negative number the type ui4.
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
			bits = math.Float64bits(f)
			if t == float {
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
	size, style := slices.Index([]string{"1", "2", "4", "8"}, e.childText("size")), strings.ToUpper(cmp.Or(e.childText("style"), "BE"))
	if size >= 0 && t.width != 1<<size {
		t = scalarTypes[size]
	}
	t = cmp.Or(t, char)
	data, err := hex.DecodeString(withoutSpaces.Replace(e.childText("data")))
	if err != nil || size < 0 && e.childText("size") != "" || len(data)%t.width != 0 || style != "BE" && style != "LE" {
		return value{}, errors.New("<encoded> needs a style of BE or LE, a size of 1, 2, 4 or 8, and whole elements in hexadecimal")
	}
	for element := range slices.Chunk(data, t.width) {
		if style == "LE" {
			slices.Reverse(element)
		}
	}
	return value{kind: packed, scalarType: t, data: data}, nil
}
