//go:build interop && unix

package main

import (
	"bytes"
	"image"
	"image/png"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestInteropConsoleImportsAListAndAMask(t *testing.T) {
	s := serve(t, "sim", tempFile(t, "site.toml", `cable = [{from = "6001", ports = "0-1", to = "1201, 7001"}]
		device = [{address = "1201", name = "Pump", relay = "7001:1"}]`))
	b := browse(t, s)
	b.click("Device list")
	b.sees("#page td", "Pump")
	b.click("Import")
	list := tempFile(t, "list.csv", "Address,Description,Zone,Guidance\n1201,<b>Tank</b>,Farm,Start the foam.\n")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#question input"), []string{list}))
	b.sees("#question", "1 device loses its vote")
	b.shoot("import")
	assert.Contains(t, s.command("devlist", "export"), "0x7001 relay 1")
	b.click("Store this list")
	b.sees("#page td", "Start the foam.")
	b.sees("#page td", "<b>Tank</b>")
	b.shoot("list")
	b.click("Undo the last import")
	b.sees("#question", "1 device gains a vote")
	b.click("Bring it back")
	b.sees("#page td", "Pump")

	white := image.NewGray(image.Rect(0, 0, 704, 576))
	copy(white.Pix, bytes.Repeat([]byte{0xFF}, 704*432))
	var mask bytes.Buffer
	require.NoError(t, png.Encode(&mask, white))
	b.click("Pump")
	b.sees("#page", "Nothing is masked")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#page input[type=file]"), []string{tempFile(t, "mask.png", mask.String())}))
	b.sees("#page", "75% of the view is ignored, not yet saved")
	b.click("Save mask")
	b.sees("#question", "Mask 75% of the view?")
	b.shoot("heavy-mask")
	b.answer("")
	s.shows("75% of its view is masked", "abnormal")
}
