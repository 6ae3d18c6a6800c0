package plans

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"image"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// An SVG is rebuilt from the parts that only draw. Whatever is not named here is left out.

const (
	svgSpace, xlinkSpace = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
	// maxShapes limits the elements that a browser has to draw, with each reference counted as a copy. A small file could
	// otherwise freeze the page that shows the alarms.
	maxShapes = 200_000
	// maxDepth and maxAttributes are far beyond what a drawing program writes.
	maxDepth, maxAttributes = 100, 100
	// maxEntity limits the text that an entity stands for, and maxEntityUses how often a file with entities may use any.
	maxEntity, maxEntityUses = 200, 40_000
)

var (
	drawingElements = strings.Fields(`svg g defs symbol use switch title desc style path rect circle ellipse line polyline polygon
		text tspan textPath image marker pattern clipPath mask linearGradient radialGradient stop`)
	// An element that draws nothing is left out without a note.
	silentElements = []string{"metadata", "view"}

	embeddedImage = regexp.MustCompile(`^data:image/(png|jpe?g);base64,`)
	// activeCSS matches CSS that could fetch or move something. An escape could spell any of it.
	activeCSS      = regexp.MustCompile(`(?i)\\|@import|keyframes|image-set|src\(|url\(\s*['"]?\s*[^#'"\s]`)
	localReference = regexp.MustCompile(`url\(\s*['"]?\s*#([^'")\s]+)`)
	// plainEntity matches the entities in which Adobe Illustrator keeps its namespaces and styles.
	plainEntity   = regexp.MustCompile(`<!ENTITY\s+(\w+)\s+"([^"&<]*)"\s*>`)
	attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)
)

// element is an element of an SVG, or a run of text if it has no name.
type element struct {
	name, text string
	attributes []xml.Attr
	children   []*element
	// references are the ids of the elements that it draws copies of.
	references []string
	// shapes is zero until the element has been counted.
	shapes int
}

// cleaner reads one SVG.
type cleaner struct {
	decoder  *xml.Decoder
	elements int
	byID     map[string]*element
	removed  map[string]bool
}

var errTooManyShapes = fmt.Errorf("the drawing has more than %d shapes, or refers to itself: export it as PNG", maxShapes)

func cleanSVG(source []byte) (Image, error) {
	c := cleaner{decoder: xml.NewDecoder(bytes.NewReader(source)), byID: map[string]*element{}, removed: map[string]bool{}}
	c.decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // The source is UTF-8 by now.
	root, err := c.readRoot(bytes.Count(source, []byte("&")) <= maxEntityUses)
	if syntax, isSyntax := errors.AsType[*xml.SyntaxError](err); isSyntax {
		return Image{}, fmt.Errorf("the SVG is damaged on line %d: %.100s", syntax.Line, syntax.Msg)
	} else if err != nil {
		return Image{}, err
	}
	if c.count(root, 0) > maxShapes {
		return Image{}, errTooManyShapes
	}
	var out bytes.Buffer
	root.attributes = append(root.attributes, xml.Attr{Name: xml.Name{Local: "xmlns"}, Value: svgSpace})
	root.write(&out)
	if out.Len() > MaxImage {
		return Image{}, fmt.Errorf("the drawing is larger than the limit of %d MiB", MaxImage>>20)
	}
	return Image{MediaSVG, out.Bytes(), slices.Sorted(maps.Keys(c.removed))}, nil
}

func (c *cleaner) readRoot(withEntities bool) (*element, error) {
	c.decoder.Entity = map[string]string{}
	for {
		token, err := c.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil, errNoImage
		} else if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.Directive:
			for _, entity := range plainEntity.FindAllSubmatch(token, -1) {
				if withEntities && len(entity[2]) <= maxEntity {
					c.decoder.Entity[string(entity[1])] = string(entity[2])
				}
			}
		case xml.StartElement:
			if token.Name.Local != "svg" || !isSVG(token.Name) {
				return nil, errNoImage
			}
			return c.read(token, 0)
		}
	}
}

func isSVG(name xml.Name) bool { return name.Space == svgSpace || name.Space == "" }

// read reads an element to its end. It returns nil for one that is left out.
func (c *cleaner) read(start xml.StartElement, depth int) (*element, error) {
	e := &element{name: start.Name.Local}
	if e.name == "a" {
		e.name = "g" // What a link holds is part of the drawing.
	}
	if !isSVG(start.Name) || slices.Contains(silentElements, e.name) {
		return nil, c.decoder.Skip()
	} else if !slices.Contains(drawingElements, e.name) {
		c.note(e.name)
		return nil, c.decoder.Skip()
	}
	c.elements++
	if c.elements > maxShapes || depth > maxDepth {
		return nil, errTooManyShapes
	}
	for _, attribute := range start.Attr {
		c.addAttribute(e, attribute)
	}
	for {
		token, err := c.decoder.Token()
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.CharData:
			e.children = append(e.children, &element{text: string(token)})
		case xml.StartElement:
			child, err := c.read(token, depth+1)
			if err != nil {
				return nil, err
			} else if child != nil {
				e.children = append(e.children, child)
			}
		case xml.EndElement:
			if e.name == "style" {
				c.cleanStyleSheet(e)
			}
			return e, nil
		}
	}
}

// note records what was left out, for whoever uploaded the file.
func (c *cleaner) note(what string) {
	const mostNotes = 10
	if len(c.removed) < mostNotes {
		c.removed[fmt.Sprintf("%.30s", what)] = true
	}
}

func (c *cleaner) addAttribute(e *element, attribute xml.Attr) {
	space, name, value := attribute.Name.Space, attribute.Name.Local, attribute.Value
	isLink := name == "href" && (space == "" || space == xlinkSpace)
	switch {
	case name == "space" && strings.HasSuffix(space, "/XML/1998/namespace"):
		name = "xml:space"
	case isLink && e.name != "g" && strings.HasPrefix(value, "#"):
		e.references = append(e.references, value[1:])
	case isLink && e.name == "image" && isEmbeddedImage(value):
	case isLink:
		c.note("links")
		return
	case space != "" || name == "xmlns" || !attributeName.MatchString(name):
		return
	case strings.HasPrefix(strings.ToLower(name), "on"):
		c.note("script")
		return
	case activeCSS.MatchString(value):
		c.note("styles that fetch or move")
		return
	case name == "id" && c.byID[value] == nil:
		c.byID[value] = e
	default:
		for _, match := range localReference.FindAllStringSubmatch(value, -1) {
			e.references = append(e.references, match[1])
		}
	}
	if !slices.ContainsFunc(e.attributes, func(other xml.Attr) bool { return other.Name.Local == name }) && len(e.attributes) < maxAttributes {
		e.attributes = append(e.attributes, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	}
}

// cleanStyleSheet keeps the rules of a style element that neither fetch nor move anything.
func (c *cleaner) cleanStyleSheet(style *element) {
	var sheet, kept strings.Builder
	for _, child := range style.children {
		sheet.WriteString(child.text)
	}
	for rule := range strings.SplitAfterSeq(sheet.String(), "}") {
		if activeCSS.MatchString(rule) {
			c.note("styles that fetch or move")
		} else {
			kept.WriteString(rule)
		}
	}
	style.children = []*element{{text: kept.String()}}
}

// count returns how many shapes an element draws, or more than maxShapes if that is too many or it refers to itself.
func (c *cleaner) count(e *element, depth int) int {
	const tooMany = maxShapes + 1
	if e == nil || e.name == "" {
		return 0
	} else if depth > 2*maxDepth {
		return tooMany
	}
	if e.shapes == 0 {
		e.shapes = tooMany // A reference back to e meets this.
		total := 1
		for _, child := range e.children {
			total = min(total+c.count(child, depth+1), tooMany)
		}
		for _, id := range e.references {
			total = min(total+c.count(c.byID[id], depth+1), tooMany)
		}
		e.shapes = total
	}
	return e.shapes
}

var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;")

func (e *element) write(out *bytes.Buffer) {
	if e.name == "" {
		out.WriteString(escaper.Replace(e.text))
		return
	}
	out.WriteString("<" + e.name)
	for _, attribute := range e.attributes {
		out.WriteString(" " + attribute.Name.Local + `="` + escaper.Replace(attribute.Value) + `"`)
	}
	if len(e.children) == 0 {
		out.WriteString("/>")
		return
	}
	out.WriteString(">")
	for _, child := range e.children {
		child.write(out)
	}
	out.WriteString("</" + e.name + ">")
}

// isEmbeddedImage reports whether a link holds a PNG or a JPEG that is within the limits of an upload.
func isEmbeddedImage(link string) bool {
	prefix := embeddedImage.FindString(link)
	encoded := strings.NewReader(strings.Join(strings.Fields(link[len(prefix):]), ""))
	size, _, err := image.DecodeConfig(base64.NewDecoder(base64.StdEncoding, encoded))
	return prefix != "" && err == nil && int64(size.Width)*int64(size.Height) <= MaxPixels
}
