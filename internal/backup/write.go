package backup

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/sheet"
)

// format is the version of the file's layout.
const format = 1

// The files of a backup. A device has devices/1201.json and, if it is masked, devices/1201.png. Plans are numbered,
// because a mimic may have characters that a file's name cannot.
const (
	headerFile    = "backup.json"
	listFile      = "devices.csv"
	accountsFile  = "accounts.json"
	devicesFolder = "devices/"
	plansFolder   = "plans/"
)

// planFile is the JSON of a plan. Image is the name of a file beside it.
type planFile struct {
	Mimic   string         `json:"mimic"`
	Image   string         `json:"image"`
	Markers []plans.Marker `json:"markers"`
}

// writer adds files to a ZIP archive, and keeps the first error.
type writer struct {
	archive *zip.Writer
	header  Header
	err     error
}

// add compresses text. Images are compressed already.
func (w *writer) add(name string, data []byte, method uint16) {
	if w.err != nil {
		return
	}
	var file io.Writer
	file, w.err = w.archive.CreateHeader(&zip.FileHeader{Name: name, Method: method, Modified: w.header.Made})
	if w.err == nil {
		_, w.err = file.Write(data)
	}
}

func addJSON[T any](w *writer, name string, value T) {
	data, _ := json.MarshalIndent(value, "", " ") // Every type of a backup can be encoded.
	w.add(name, append(data, '\n'), zip.Deflate)
}

// Write writes the backup as a ZIP archive.
func (b *Backup) Write(out io.Writer) error {
	w := &writer{archive: zip.NewWriter(out), header: b.Header}
	addJSON(w, headerFile, b.Header)
	w.add(listFile, sheet.Write(b.List), zip.Deflate)
	addJSON(w, accountsFile, b.Accounts)
	for i, plan := range b.Plans {
		name := fmt.Sprintf("%d%s", i+1, extensionOf(plan.Image))
		addJSON(w, fmt.Sprintf("%s%d.json", plansFolder, i+1), planFile{plan.Mimic, name, plan.Markers})
		w.add(plansFolder+name, plan.Image, zip.Store)
	}
	for _, d := range b.Devices {
		name := fmt.Sprintf("%s%04X", devicesFolder, uint16(d.Address))
		addJSON(w, name+".json", d)
		if d.Mask != nil {
			w.add(name+".png", d.Mask, zip.Store)
		}
	}
	if w.err != nil {
		return w.err
	}
	return w.archive.Close()
}

func extensionOf(image []byte) string {
	switch {
	case bytes.HasPrefix(image, []byte("\x89PNG")):
		return ".png"
	case bytes.HasPrefix(image, []byte{0xFF, 0xD8}):
		return ".jpg"
	}
	return ".svg"
}

// FileName returns the usual name of a backup that was made at a time.
func FileName(made time.Time) string { return made.Local().Format("hubd-backup-2006-01-02-150405.zip") }
