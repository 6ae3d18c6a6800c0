package backup

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"image/png"
	"io"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// The limits of a backup. MaxSize applies to the file, and also to all that is unpacked from it.
const (
	MaxSize = 120 << 20
	// maxFiles allows for every address that can have settings and a mask, and for every plan.
	maxFiles      = 32_768
	maxDeviceFile = 16 << 10
	maxMaskFile   = 256 << 10
	maxJSONFile   = 1 << 20
)

// ErrNotBackup is the error for a file of another kind.
var ErrNotBackup = errors.New("it is not a backup of hubd, or it is cut short")

// reader takes files from an archive, within the limits.
type reader struct {
	files map[string]*zip.File
	// room is how many more bytes may be unpacked.
	room uint64
}

// Read reads a backup file, and checks all of it.
func Read(data []byte) (*Backup, error) {
	r, err := open(data)
	if err != nil {
		return nil, err
	}
	b := &Backup{}
	b.Header, err = readJSON[Header](r, headerFile, maxJSONFile)
	switch {
	case err != nil:
		return nil, err
	case b.Format < 1:
		return nil, ErrNotBackup
	case b.Format > format:
		return nil, fmt.Errorf("the backup has format %d, and this hubd reads format %d: use hubd %.30s or later", b.Format, format, b.Release)
	}
	for _, readPart := range []func(*Backup) error{r.readList, r.readAccounts, r.readPlans, r.readDevices} {
		if err := readPart(b); err != nil {
			return nil, err
		}
	}
	return b, nil
}

// open also takes an archive that was unpacked and packed again, inside a folder.
func open(data []byte) (*reader, error) {
	// The files are counted first, because package zip builds an entry for each.
	if len(data) > MaxSize || bytes.Count(data, []byte("PK\x01\x02")) > maxFiles {
		return nil, fmt.Errorf("a backup may have up to %d MiB and %d files", MaxSize>>20, maxFiles)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, ErrNotBackup
	}
	nameOf := func(f *zip.File) string { return strings.ReplaceAll(f.Name, `\`, "/") }
	header := slices.IndexFunc(archive.File, func(f *zip.File) bool { return path.Base(nameOf(f)) == headerFile })
	if header < 0 {
		return nil, ErrNotBackup
	}
	r, folder := &reader{files: map[string]*zip.File{}, room: MaxSize}, strings.TrimSuffix(nameOf(archive.File[header]), headerFile)
	for _, f := range archive.File {
		if name, ok := strings.CutPrefix(nameOf(f), folder); ok && !strings.HasPrefix(path.Base(name), ".") {
			r.files[name] = f
		}
	}
	return r, nil
}

func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%.60q in the backup: %w", name, err)
}

// read returns a file's content. Package zip checks its CRC, and that it is no longer than the archive says.
func (r *reader) read(name string, limit uint64) ([]byte, error) {
	f := r.files[name]
	switch {
	case f == nil:
		return nil, fmt.Errorf("the backup lacks %.60q", name)
	case f.UncompressedSize64 > limit:
		return nil, inFile(name, fmt.Errorf("it is larger than the limit of %d KiB", limit>>10))
	case f.UncompressedSize64 > r.room:
		return nil, fmt.Errorf("the backup unpacks to more than the limit of %d MiB", MaxSize>>20)
	}
	r.room -= f.UncompressedSize64
	content, err := f.Open()
	if err != nil {
		return nil, inFile(name, err)
	}
	defer content.Close()
	data, err := io.ReadAll(content)
	if err != nil {
		return nil, inFile(name, fmt.Errorf("it is damaged: %w", err))
	}
	return data, nil
}

func readJSON[T any](r *reader, name string, limit uint64) (value T, err error) {
	data, err := r.read(name, limit)
	if err != nil {
		return value, err
	}
	data, err = text.Read(bytes.NewReader(data), len(data))
	if err == nil {
		err = json.Unmarshal(data, &value)
	}
	return value, inFile(name, err)
}

// jsonFilesIn returns the names of a folder's JSON files, in order.
func (r *reader) jsonFilesIn(folder string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.files)), func(name string) bool { return !strings.HasPrefix(name, folder) || path.Ext(name) != ".json" })
}

func (r *reader) readList(b *Backup) error {
	data, err := r.read(listFile, sheet.MaxSize)
	if err != nil {
		return err
	}
	file, err := sheet.Read(bytes.NewReader(data))
	if err == nil {
		b.List = file.Devices
	}
	return inFile(listFile, err)
}

func (r *reader) readAccounts(b *Backup) (err error) {
	b.Accounts, err = readJSON[[]account.Account](r, accountsFile, maxJSONFile)
	for _, a := range b.Accounts {
		err = cmp.Or(err, inFile(accountsFile, a.Check()))
	}
	return err
}

func (r *reader) readPlans(b *Backup) error {
	names := r.jsonFilesIn(plansFolder)
	if len(names) > plans.MaxPlans {
		return fmt.Errorf("the backup has %d plans, and the limit is %d", len(names), plans.MaxPlans)
	}
	for _, name := range names {
		file, err := readJSON[planFile](r, name, maxJSONFile)
		if err != nil {
			return err
		} else if len(file.Markers) > plans.MaxMarkers {
			return inFile(name, fmt.Errorf("it has more than %d markers", plans.MaxMarkers))
		}
		image, err := r.read(plansFolder+file.Image, plans.MaxImage)
		if err != nil {
			return err
		}
		if _, err := plans.ReadImage(image); err != nil {
			return inFile(plansFolder+file.Image, err)
		}
		b.Plans = append(b.Plans, plans.Plan{Mimic: file.Mimic, Image: image, Markers: file.Markers})
	}
	return nil
}

func (r *reader) readDevices(b *Backup) error {
	for _, name := range r.jsonFilesIn(devicesFolder) {
		d, err := readJSON[Device](r, name, maxDeviceFile)
		if err != nil {
			return err
		}
		// One file for each address, read in order of name, keeps the devices in order.
		base := fmt.Sprintf("%s%04X", devicesFolder, uint16(d.Address))
		if name != base+".json" || messages.DefaultSettings(d.Address) == nil || d.Masked != nil && !hasMask(d.Address) {
			return inFile(name, fmt.Errorf("it cannot be the file of %s", d.Address.Describe()))
		}
		if d.Masked != nil && *d.Masked {
			d.Mask, err = r.readMask(base + ".png")
			if err != nil {
				return err
			}
		}
		b.Devices = append(b.Devices, d)
	}
	return nil
}

func (r *reader) readMask(name string) ([]byte, error) {
	data, err := r.read(name, maxMaskFile)
	if err != nil {
		return nil, err
	}
	size, err := png.DecodeConfig(bytes.NewReader(data))
	if err == nil && (size.Width != transfer.MaskWidth || size.Height != transfer.MaskHeight) {
		err = fmt.Errorf("it is %dx%d, and a mask is %dx%d", size.Width, size.Height, transfer.MaskWidth, transfer.MaskHeight)
	}
	return data, inFile(name, err)
}
