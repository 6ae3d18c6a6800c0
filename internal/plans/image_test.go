package plans_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/plans"
)

const open, end = `<svg xmlns="http://www.w3.org/2000/svg">`, `</svg>`

func smallPNG(t testing.TB) []byte {
	var data bytes.Buffer
	require.NoError(t, png.Encode(&data, image.NewGray(image.Rect(0, 0, 40, 30))))
	return data.Bytes()
}

func TestAnSVGKeepsWhatDrawsAndNothingElse(t *testing.T) {
	embedded := `<image href="data:image/png;base64,` + base64.StdEncoding.EncodeToString(smallPNG(t)) + `"/>`
	for _, test := range []struct{ given, want, removed string }{
		{`<path d="M0 0h9" fill="url(#a)"/><text>a &lt; b</text>`, `<path d="M0 0h9" fill="url(#a)"/><text>a &lt; b</text>`, ""},
		{embedded, embedded, ""},
		{`<script>alert(1)</script><rect onclick="alert(1)" ONLOAD="x" x="1"/>`, `<rect x="1"/>`, "script"},
		{`<h:script xmlns:h="http://www.w3.org/1999/xhtml">alert(1)</h:script><g/>`, `<g/>`, ""},
		{`<a href="javascript:alert(1)"><rect/></a>`, `<g><rect/></g>`, "links"},
		{`<use xmlns:x="http://www.w3.org/1999/xlink" x:href="other.svg#a"/>`, `<use/>`, "links"},
		{`<use xmlns:x="http://www.w3.org/1999/xlink" x:href="#a"/>`, `<use href="#a"/>`, ""},
		{`<image href="data:image/svg+xml;base64,AAAA"/>`, `<image/>`, "links"},
		{`<switch><foreignObject><p>x</p></foreignObject><text>x</text></switch>`, `<switch><text>x</text></switch>`, "foreignObject"},
		{`<rect><set attributeName="href" to="x"/></rect>`, `<rect/>`, "set"},
		{`<style>a{fill:red}b{fill:URL( 'other.png')}c{fill:\75rl(x)}</style>`, `<style>a{fill:red}</style>`, "styles that fetch or move"},
		{`<style>@im<![CDATA[port]]> "other.css";</style>`, `<style></style>`, "styles that fetch or move"},
		{`<rect style="fill:url(other.png)" xml:base="other/"/><?pi x?><!-- x -->`, `<rect/>`, "styles that fetch or move"},
	} {
		got, err := plans.ReadImage([]byte(`<?xml version="1.0"?><?xml-stylesheet href="other.css"?>` + open + test.given + end))
		require.NoError(t, err, test.given)
		assert.Equal(t, open+test.want+end, string(got.Data))
		assert.Equal(t, test.removed, strings.Join(got.Removed, ","), test.given)
	}
}

func TestSVGsAreReadAsDrawingProgramsSaveThem(t *testing.T) {
	utf16 := []byte{0xFF, 0xFE}
	for _, r := range `<?xml version="1.0" encoding="UTF-16"?>` + open + "<text>é</text>" + end {
		utf16 = append(utf16, byte(r), byte(r>>8))
	}
	for _, given := range []string{
		string(utf16), "\xEF\xBB\xBF\r\n<svg><text>é</text></svg>",
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + open + "<text>\xE9</text>" + end,
		`<!DOCTYPE svg PUBLIC "a" "b" [<!ENTITY ns_svg "http://www.w3.org/2000/svg">]><svg xmlns="&ns_svg;"><text>é</text></svg>`,
		`<s:svg xmlns:s="http://www.w3.org/2000/svg" xmlns:i="urn:i" i:version="1"><i:view/><s:metadata/><s:text>é</s:text></s:svg>`,
	} {
		got, err := plans.ReadImage([]byte(given))
		require.NoError(t, err, given)
		assert.Equal(t, open+"<text>é</text>"+end, string(got.Data))
	}
}

func TestOtherImagesAreRefusedWithTheReason(t *testing.T) {
	copies := `<rect id="a0"/>`
	for i := range 8 {
		copies += fmt.Sprintf(`<g id="a%d">%s</g>`, i+1, strings.Repeat(fmt.Sprintf(`<use href="#a%d"/>`, i), 10))
	}
	var photo bytes.Buffer
	require.NoError(t, jpeg.Encode(&photo, image.NewGray(image.Rect(0, 0, 64, 64)), nil))
	huge := bytes.Replace(photo.Bytes(), []byte{8, 0, 64, 0, 64}, []byte{8, 0x20, 0, 0x20, 0}, 1)
	for _, test := range [][2]string{
		{"", "not a PNG"}, {"<html><script>1</script></html>", "not a PNG"}, {"GIF89a", "not a PNG"}, {"%PDF-1.7", "export the page"},
		{string(smallPNG(t)[:50]), "cut short"}, {photo.String()[:photo.Len()-4], "cut short"}, {string(huge), "8192x8192"},
		{open + "<g>", "damaged on line 1"}, {strings.Repeat(" ", plans.MaxImage+1), "8 MiB"},
		{`<!DOCTYPE svg [<!ENTITY e SYSTEM "notes.txt">]>` + open + "&e;" + end, "damaged"},
		{open + copies + end, "more than 200000 shapes"}, {open + `<g id="a"><use href="#a"/></g>` + end, "refers to itself"},
		{open + strings.Repeat("<g>", 500), "shapes"},
	} {
		_, err := plans.ReadImage([]byte(test[0]))
		assert.ErrorContains(t, err, test[1], "%.60q", test[0])
	}
}

// FuzzReadImage checks that an image that was taken is taken again with nothing more to remove, as a restore needs.
func FuzzReadImage(f *testing.F) {
	f.Add(smallPNG(f))
	f.Add(plans.Demo().Image)
	f.Add([]byte(open + `<style>a{fill:url(#b)}</style><a href="x" onclick="y"><use href="#b"/></a>` + end))
	f.Fuzz(func(t *testing.T, data []byte) {
		if first, err := plans.ReadImage(data); err == nil {
			second, err := plans.ReadImage(first.Data)
			require.NoError(t, err)
			assert.Empty(t, second.Removed)
		}
	})
}
