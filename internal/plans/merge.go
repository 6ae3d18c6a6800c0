package plans

import (
	"encoding/json"
	"errors"
	"os"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

// Merge joins the plans of a pair. Of two changes to one plan the later stands, and any change stands against a removal.
func Merge(s merge.Sides) merge.Result {
	return merge.ByKey(s, func(r *merge.Result, key string) {
		// A plan that has been removed has the zero time.
		takeTheirs := s.Theirs.Written[key].After(s.Ours.Written[key])
		if takeTheirs {
			r.Set(key, s.Theirs.Records[key])
		}
		r.Notef("both members changed the plan %q: %s is kept", strings.TrimPrefix(key, keyPrefix), merge.Whose(takeTheirs))
	})
}

// Images returns the size of each image that a stored index names, by its digest.
func Images(index bus.Records) map[string]int {
	sizes := map[string]int{}
	for _, value := range index {
		var entry struct {
			Digest string `json:"digest"`
			Size   int    `json:"size"`
		}
		if json.Unmarshal(value, &entry) == nil && entry.Digest != "" {
			sizes[entry.Digest] = entry.Size
		}
	}
	return sizes
}

// Has reports whether the folder has a file of the right size for an image.
func (f ImageFolder) Has(digest string, size int) bool {
	info, err := os.Stat(f.path(digest))
	return err == nil && info.Size() == int64(size)
}

// Read returns an image, unless it is missing or damaged.
func (f ImageFolder) Read(digest string) ([]byte, error) {
	data, err := f.read(digest)
	if err == nil && digestOf(data) != digest {
		return nil, errors.New("the image is damaged")
	}
	return data, err
}

// Add stores an image under its digest. A [Store] may use the folder meanwhile.
func (f ImageFolder) Add(data []byte) error { return f.writeAs("copy", digestOf(data), data) }

// RemoveOthers removes every file but those of these images. No [Store] may use the folder meanwhile.
func (f ImageFolder) RemoveOthers(images map[string]int) {
	files, _ := os.ReadDir(string(f)) // A file that is left over does no harm.
	for _, file := range files {
		if _, wanted := images[file.Name()]; !wanted {
			f.remove(file.Name())
		}
	}
}
