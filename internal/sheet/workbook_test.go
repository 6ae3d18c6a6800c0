package sheet_test

import (
	"archive/zip"
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/sheet"
)

// workbook returns an .xlsx file with a cover sheet, and then a sheet of this content. It is written here from the
// format's XML, so that it owes nothing to the library that reads it.
func workbook(content, sharedStrings string) string {
	const main, relations = `xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"`, "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	const list = `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">`
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, xml := range map[string]string{
		"_rels/.rels": list + `<Relationship Id="a" Type="` + relations + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml": `<workbook ` + main + ` xmlns:r="` + relations + `"><sheets>` +
			`<sheet name="Cover" sheetId="1" r:id="a"/><sheet name="List" sheetId="2" r:id="b"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": list + `<Relationship Id="a" Type="` + relations + `/worksheet" Target="worksheets/sheet1.xml"/>` +
			`<Relationship Id="b" Type="` + relations + `/worksheet" Target="worksheets/sheet2.xml"/></Relationships>`,
		"xl/worksheets/sheet1.xml": `<worksheet ` + main + `><sheetData><row r="1">` + cells("Revision 4") + `</row></sheetData></worksheet>`,
		"xl/worksheets/sheet2.xml": `<worksheet ` + main + `>` + content + `</worksheet>`,
		"xl/sharedStrings.xml":     `<sst ` + main + `>` + sharedStrings + `</sst>`,
	} {
		part, _ := archive.Create(name)
		_, _ = part.Write([]byte(xml))
	}
	_ = archive.Close()
	return file.String()
}

func cells(texts ...string) (xml string) {
	for _, text := range texts {
		xml += `<c t="inlineStr"><is><t>` + text + `</t></is></c>`
	}
	return xml
}

func underHeader(rows string) string {
	return `<sheetData><row r="3">` + cells("Address", "Name", "Relay", "Zone", "Inhibited") + `</row>` + rows + `</sheetData>`
}

func TestAWorkbookIsReadAsItIsShown(t *testing.T) {
	read, err := sheet.Read(strings.NewReader(workbook(underHeader(
		`<row r="4"><c r="A4"><v>1201</v></c><c r="B4" t="s"><v>0</v></c>`+cells("7001:3", "Deck\n2")+`<c r="E4" t="b"><v>1</v></c></row>`+
			`<row r="5"><c r="A5" t="str"><f>"0x"&amp;"1E02"</f><v>0x1E02</v></c></row>`)+`<mergeCells><mergeCell ref="C4:C5"/></mergeCells>`,
		`<si><r><t xml:space="preserve">Café </t></r><r><rPr><b/></rPr><t>east</t></r></si>`)))
	require.NoError(t, err)
	relay := devlist.RelayRoute{Card: 0x7001, Relay: 3}
	assert.Equal(t, []devlist.Device{{Address: 0x1201, Name: "Café east", Relay: relay, Zone: "Deck 2", Inhibited: true}, {Address: 0x1E02, Relay: relay}}, read.Devices)
}

func TestAFormulaWithNoSavedResultGetsANote(t *testing.T) {
	for cell, want := range map[string]string{
		`<c r="C4"><f>A1</f><v></v></c>`:                     `the formula in cell "C4" has no saved result`,
		`<c r="B4"><f>A1</f></c><c r="C4"><f>A1</f><v/></c>`: `2 formulas, from cell "B4" on, have no saved result`,
		`<c r="B4" t="str"><f>IF(1,"","")</f><v></v></c>`:    "",
		`<c r="B4"><f>1+1</f><v>2</v></c><c r="C4"><v/></c>`: "",
	} {
		read, err := sheet.Read(strings.NewReader(workbook(underHeader(`<row r="4"><c r="A4"><v>1201</v></c>`+cell+`</row>`), "")))
		require.NoError(t, err)
		note, _, _ := strings.Cut(strings.Join(read.Notes, ""), ", and ")
		assert.Equal(t, want, note, cell)
	}
}

func TestMistakesInAWorkbookAreGivenTheirCell(t *testing.T) {
	for cell, want := range map[string]string{
		`<c r="A9"><v>100</v></c>`:        `sheet "List": row 9, column A (address): "100" is a number`,
		`<c r="A9" t="e"><v>#N/A</v></c>`: `row 9, column A (address): its formula gives #N/A`,
		`<c r="A9"><v>1201</v>`:           "the workbook is damaged",
	} {
		_, err := sheet.Read(strings.NewReader(workbook(underHeader(`<row r="9">`+cell+`</row>`), "")))
		assert.ErrorContains(t, err, want)
	}
}

// expandingWorkbooks are small files that would take much memory or time if the library were given them as they are.
func expandingWorkbooks() []expandingFile {
	const tooLarge = "too large for a device list"
	return []expandingFile{
		{"Workbook that unpacks to 17 MiB", workbook(strings.Repeat(" ", 17<<20), ""), tooLarge},
		{"Workbook of strings", workbook("", strings.Repeat("<si/>", 100_001)), tooLarge},
		{"Workbook of most strings", workbook(underHeader(""), strings.Repeat("<si/>", 99_000)), ""},
		{"Workbook of cells in one row", workbook(underHeader("<row>"+strings.Repeat("<c/>", 400_001)+"</row>"), ""), tooLarge},
		{"Workbook of attributes", workbook("<a"+strings.Repeat(` a=""`, 10_000)+"/>", ""), tooLarge},
		{"Workbook of depth", workbook(strings.Repeat("<a>", 1000), ""), tooLarge},
		{"Workbook of far cells", workbook(underHeader(strings.Repeat(`<row><c r="XFD9" t="s"><v>0</v></c></row>`, 200)), "<si><t>#</t></si>"), tooLarge},
	}
}

func TestZipBombsAreRefused(t *testing.T) {
	t.Parallel()
	for _, c := range expandingWorkbooks() {
		if c.refusal != "" {
			_, err := sheet.Read(strings.NewReader(c.file))
			assert.ErrorContains(t, err, c.refusal, c.name)
		}
	}
}
