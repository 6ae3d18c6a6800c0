package plans

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/comm485/comm485/messages"
)

// images keeps the bytes of images by their digests. They are apart from the index, so that they take no memory, and
// so that moving a marker writes little.
type images interface {
	read(digest string) ([]byte, error)
	write(digest string, data []byte) error
	remove(digest string)
}

// ImageFolder is the path of a folder with a file for each image.
type ImageFolder string

// ImagesOf returns the folder of a station's images, within a state folder.
func ImagesOf(folder string, station messages.Address) ImageFolder {
	return ImageFolder(filepath.Join(folder, "plans-"+station.String()[1:]))
}

func (f ImageFolder) path(digest string) string {
	return filepath.Join(string(f), filepath.Base(digest))
}

func (f ImageFolder) read(digest string) ([]byte, error) { return os.ReadFile(f.path(digest)) }

func (f ImageFolder) write(digest string, data []byte) error { return f.writeAs("new", digest, data) }

// writeAs writes a draft, and gives the file its name only once it is whole.
func (f ImageFolder) writeAs(draftName, digest string, data []byte) error {
	if err := os.MkdirAll(string(f), 0o750); err != nil {
		return err
	}
	draft, err := os.OpenFile(f.path(draftName), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(data)
	err = errors.Join(err, draft.Sync(), draft.Close())
	if err != nil {
		f.remove(draftName)
		return err
	}
	err = os.Rename(draft.Name(), f.path(digest))
	if folder, openErr := os.Open(string(f)); openErr == nil {
		_, _ = folder.Sync(), folder.Close() // Not every system can sync a folder.
	}
	return err
}

// remove may fail unnoticed, since a file that is left over does no harm.
func (f ImageFolder) remove(digest string) { _ = os.Remove(f.path(digest)) }

type imagesInMemory struct {
	mu   sync.Mutex
	data map[string][]byte
}

func (m *imagesInMemory) read(digest string) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.data[digest] == nil {
		return nil, fs.ErrNotExist
	}
	return m.data[digest], nil
}

func (m *imagesInMemory) write(digest string, data []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.data == nil {
		m.data = map[string][]byte{}
	}
	m.data[digest] = data
	return nil
}

func (m *imagesInMemory) remove(digest string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.data, digest)
}
