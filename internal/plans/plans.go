// Package plans keeps site plans: an image for each mimic of the device list, and the place of each device on it.
package plans

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/messages"
)

// The limits of a station's plans. Budget is for all images together.
const (
	MaxPlans   = 256
	Budget     = 64 << 20
	MaxMarkers = 8192
	// maxMimic is the most bytes that a mimic of the device list can have once it is UTF-8.
	maxMimic = 3 * 255
	// keyPrefix precedes a mimic in the file. A later format would use another.
	keyPrefix = "plan-1/"
)

var (
	// ErrNoPlan means that a mimic has no image.
	ErrNoPlan = errors.New("there is no such plan")
	// ErrNotStored means that the disk failed, and that nothing has changed.
	ErrNotStored = errors.New("the plan cannot be stored")
)

// Marker is a device's place on a plan. X and Y go from 0 at the top left to 1 at the bottom right, so that a redrawn
// image of another size keeps its markers.
type Marker struct {
	Address messages.Address `json:"address"`
	X       float64          `json:"x"`
	Y       float64          `json:"y"`
}

func (m Marker) check() error {
	if !m.Address.IsDevice() || !(m.X >= 0 && m.X <= 1 && m.Y >= 0 && m.Y <= 1) {
		return errors.New("a marker needs a device, and an x and a y from 0 to 1")
	}
	return nil
}

// Entry is a plan without the bytes of its image. Its JSON is the stored format.
type Entry struct {
	Mimic string `json:"mimic"`
	Media string `json:"media"`
	// Digest is the SHA-256 of the image in hex, which is also the name of its file.
	Digest string `json:"digest"`
	Size   int    `json:"size"`
	// Markers are in order of address.
	Markers []Marker `json:"markers"`
}

// Store holds a station's plans. It is safe for concurrent use, and a change counts only once it is on the disk.
type Store struct {
	index  bus.Memory
	images images
	close  func()

	// writing is held for the whole of a change, so that mu is never held while the disk is waited for.
	writing sync.Mutex
	mu      sync.Mutex
	entries map[string]Entry
	version uint64
	changed await.Change
}

// Open opens a station's plans. With no folder they are kept in memory.
func Open(folder string, station messages.Address, log *slog.Logger) *Store {
	if folder == "" {
		return load(bus.Records{}, &imagesInMemory{}, log)
	}
	file := store.OpenNamed(folder, "plans-"+station.String()[1:]+".db")
	s := load(file, ImagesOf(folder, station), log)
	s.close = file.Close
	return s
}

// New is Open for an index that its caller opens and closes.
func New(index bus.Memory, images ImageFolder, log *slog.Logger) *Store {
	return load(index, images, log)
}

func load(index bus.Memory, images images, log *slog.Logger) *Store {
	s := &Store{index: index, images: images, close: func() {}, entries: map[string]Entry{}, version: 1}
	records, err := s.index.Load()
	for key, value := range records {
		var entry Entry
		if json.Unmarshal(value, &entry) == nil && key == keyPrefix+entry.Mimic {
			s.entries[entry.Mimic] = entry
		} else {
			err = fmt.Errorf("%.60q cannot be read, and is left alone", key)
		}
	}
	if err != nil {
		log.Warn("site plans: " + err.Error())
	}
	return s
}

// Close closes the store's file.
func (s *Store) Close() { s.close() }

// Changed returns a number that grows with each change, and a channel that is closed at the next.
func (s *Store) Changed() (version uint64, changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.version, s.changed.Next()
}

// Entries returns every plan, in order of mimic. The caller must not change their markers.
func (s *Store) Entries() []Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.entries), func(a, b Entry) int { return cmp.Compare(a.Mimic, b.Mimic) })
}

func (s *Store) entry(mimic string) (Entry, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	entry, exists := s.entries[mimic]
	if !exists {
		return entry, fmt.Errorf("%w: %.60q has no image", ErrNoPlan, mimic)
	}
	return entry, nil
}

func digestOf(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Image returns a plan's image.
func (s *Store) Image(mimic string) (Image, error) {
	entry, err := s.entry(mimic)
	if err != nil {
		return Image{}, err
	}
	data, err := s.images.read(entry.Digest)
	if err != nil || digestOf(data) != entry.Digest {
		return Image{}, fmt.Errorf("%w: the image of %.60q is missing or damaged, so upload it again", ErrNoPlan, mimic)
	}
	return Image{Media: entry.Media, Data: data}, nil
}

// SetImage gives a mimic an image from [ReadImage]. Its markers stay.
func (s *Store) SetImage(mimic string, image Image) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	old, _ := s.entry(mimic) // A new plan has no markers.
	return s.put(mimic, image, old.Markers)
}

// put stores the image before the entry that names it, so that a crash leaves the old plan or the new one.
func (s *Store) put(mimic string, image Image, markers []Marker) error {
	others := slices.DeleteFunc(s.Entries(), func(e Entry) bool { return e.Mimic == mimic })
	size := len(image.Data)
	for _, other := range others {
		size += other.Size
	}
	switch {
	case mimic == "" || len(mimic) > maxMimic:
		return errors.New("a plan needs the name of a mimic")
	case len(others) >= MaxPlans || size > Budget:
		return fmt.Errorf("a station keeps up to %d plans, of %d MiB in all: remove one, or make them smaller", MaxPlans, Budget>>20)
	}
	entry := Entry{mimic, image.Media, digestOf(image.Data), len(image.Data), markers}
	if err := s.images.write(entry.Digest, image.Data); err != nil {
		return fmt.Errorf("%w: %w", ErrNotStored, err)
	}
	return s.commit(mimic, &entry)
}

// commit stores a mimic's entry, or removes it if that is nil, and then deletes the image that no plan uses any more.
func (s *Store) commit(mimic string, entry *Entry) error {
	var value []byte
	if entry != nil {
		value, _ = json.Marshal(entry) // Markers have been checked, so none is a NaN.
	}
	old, _ := s.entry(mimic)
	if err := s.index.Store(bus.Records{keyPrefix + mimic: value}); err != nil {
		return fmt.Errorf("%w: %w", ErrNotStored, err)
	}
	s.mu.Lock()
	delete(s.entries, mimic)
	if entry != nil {
		s.entries[mimic] = *entry
	}
	s.version++
	s.changed.Announce()
	s.mu.Unlock()
	if old.Digest != "" && !slices.ContainsFunc(s.Entries(), func(e Entry) bool { return e.Digest == old.Digest }) {
		s.images.remove(old.Digest)
	}
	return nil
}

// Remove removes a plan with its markers.
func (s *Store) Remove(mimic string) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if _, err := s.entry(mimic); err != nil {
		return err
	}
	return s.commit(mimic, nil)
}

// Mark places or moves a device's marker.
func (s *Store) Mark(mimic string, marker Marker) error {
	if err := marker.check(); err != nil {
		return err
	}
	const steps = 10_000
	marker.X, marker.Y = math.Round(marker.X*steps)/steps, math.Round(marker.Y*steps)/steps
	return s.replaceMarker(mimic, marker.Address, marker)
}

// Unmark takes a device's marker off a plan, if it has one.
func (s *Store) Unmark(mimic string, device messages.Address) error {
	return s.replaceMarker(mimic, device)
}

func (s *Store) replaceMarker(mimic string, device messages.Address, with ...Marker) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	entry, err := s.entry(mimic)
	if err != nil {
		return err
	}
	others := slices.DeleteFunc(slices.Clone(entry.Markers), func(m Marker) bool { return m.Address == device })
	entry.Markers, err = checkMarkers(append(others, with...))
	if err != nil {
		return err
	}
	return s.commit(mimic, &entry)
}

// checkMarkers returns markers in order of address, with one for each device.
func checkMarkers(markers []Marker) ([]Marker, error) {
	if len(markers) > MaxMarkers {
		return nil, fmt.Errorf("a plan has up to %d markers", MaxMarkers)
	}
	for _, marker := range markers {
		if err := marker.check(); err != nil {
			return nil, err
		}
	}
	sorted := slices.SortedStableFunc(slices.Values(markers), func(a, b Marker) int { return cmp.Compare(a.Address, b.Address) })
	return slices.CompactFunc(sorted, func(a, b Marker) bool { return a.Address == b.Address }), nil
}
