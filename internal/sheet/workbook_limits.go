package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// The workbook library holds whole parts in memory, and allocates for each element. So it is given only the parts
// that have cells, and only once they are known to be within these limits.
const (
	maxParts    = 2000
	maxUnpacked = 16 << 20
	// maxElements is for all parts together. A full list of nine columns has about 150,000.
	maxElements = 400_000
	// maxHeldElements is for the parts other than worksheets, which the library reads row by row.
	maxHeldElements = 100_000
	maxDepth        = 32
	// maxAttributes limits the equals signs from one tag to the next.
	maxAttributes = 4096
	maxMerges     = 10_000
)

var errWorkbookTooLarge = errors.New("the workbook is too large for a device list: copy the list to a new one, or save it as CSV")

// workbook is what unpack learns of an .xlsx file.
type workbook struct {
	// reduced is the file with only the parts that have cells.
	reduced  []byte
	elements int
	held     int
	// relationOf has the relationship of each sheet by name, partOf the file name of each relationship, and merges the
	// merged ranges in each file.
	relationOf, partOf map[string]string
	merges             map[string][]string
	// formulas has those of each file that have no saved result.
	formulas map[string]*unsavedFormulas
}

func isWorksheet(name string) bool { return path.Dir(name) == "xl/worksheets" }

func hasCells(name string) bool {
	switch name {
	case "[content_types].xml", "_rels/.rels", "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/sharedstrings.xml":
		return true
	}
	return isWorksheet(name)
}

// unpack checks a workbook against the limits. It refuses a zip bomb by its stated sizes, which archive/zip enforces.
func unpack(raw []byte) (*workbook, error) {
	if bytes.Count(raw, []byte("PK\x01\x02")) > maxParts {
		return nil, errWorkbookTooLarge
	}
	archive, err := zip.NewReader(bytes.NewReader(raw), int64(len(raw)))
	if err != nil {
		return nil, fmt.Errorf("it is no whole .xlsx file (%w): save it again, or save a spreadsheet as CSV", err)
	}
	book := &workbook{relationOf: map[string]string{}, partOf: map[string]string{}, merges: map[string][]string{}, formulas: map[string]*unsavedFormulas{}}
	var reduced bytes.Buffer
	writer, room := zip.NewWriter(&reduced), uint64(maxUnpacked)
	for _, file := range archive.File {
		name := strings.ToLower(strings.ReplaceAll(file.Name, `\`, "/"))
		if !hasCells(name) {
			continue
		} else if file.UncompressedSize64 > room {
			return nil, errWorkbookTooLarge
		}
		room -= file.UncompressedSize64
		if err := book.scanPart(file, name); errors.Is(err, errWorkbookTooLarge) {
			return nil, err
		} else if err != nil {
			return nil, fmt.Errorf("the workbook is damaged: %.60s: %.100s", file.Name, err.Error())
		}
		if err := writer.Copy(file); err != nil {
			return nil, err
		}
	}
	if len(book.relationOf) == 0 {
		return nil, errors.New("it is not an .xlsx workbook: save a spreadsheet as CSV or .xlsx")
	}
	err = writer.Close()
	book.reduced = reduced.Bytes()
	return book, err
}

func (b *workbook) scanPart(file *zip.File, name string) error {
	part, err := file.Open()
	if err != nil {
		return err
	}
	defer part.Close()
	decoder, formulas := xml.NewDecoder(&attributeLimit{Reader: part}), &unsavedFormulas{}
	b.formulas[path.Base(name)] = formulas
	for depth := 0; ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		formulas.scan(token)
		switch element := token.(type) {
		case xml.StartElement:
			depth++
			b.note(name, element)
		case xml.EndElement:
			depth--
		}
		if depth > maxDepth || b.elements > maxElements || b.held > maxHeldElements || len(b.merges[path.Base(name)]) > maxMerges {
			return errWorkbookTooLarge
		}
	}
}

// note counts an element, and keeps what is needed to find a sheet's merged cells. The library can give those only by
// building the whole grid.
func (b *workbook) note(part string, element xml.StartElement) {
	b.elements++
	// The library also holds a worksheet's formatted text, for as long as it reads that cell.
	if !isWorksheet(part) || element.Name.Local == "r" {
		b.held++
	}
	switch {
	case element.Name.Local == "sheet" && part == "xl/workbook.xml":
		b.relationOf[attribute(element, "name")] = attribute(element, "id")
	case element.Name.Local == "Relationship" && part == "xl/_rels/workbook.xml.rels":
		b.partOf[attribute(element, "Id")] = strings.ToLower(path.Base(attribute(element, "Target")))
	case element.Name.Local == "mergeCell":
		b.merges[path.Base(part)] = append(b.merges[path.Base(part)], attribute(element, "ref"))
	}
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// attributeLimit fails before the XML decoder has gathered too many attributes for one element.
type attributeLimit struct {
	io.Reader
	count int
}

func (l *attributeLimit) Read(p []byte) (int, error) {
	n, err := l.Reader.Read(p)
	for _, b := range p[:n] {
		switch b {
		case '<':
			l.count = 0
		case '=':
			l.count++
		}
		if l.count > maxAttributes {
			return 0, errWorkbookTooLarge
		}
	}
	return n, err
}
