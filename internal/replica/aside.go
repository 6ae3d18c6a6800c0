package replica

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/store"
)

const (
	asidePrefix = "apart-"
	// maxAside is how many of those folders a member keeps.
	maxAside = 4
)

// setAside keeps this member's own version of the tables that were in dispute, as a state folder within its own.
func (s *Store) setAside(disputed []string, own [kindCount]*content) {
	folder := filepath.Join(s.config.Folder, asidePrefix+time.Now().UTC().Format("20060102-150405.000"))
	var err error
	var titles []string
	for kind := range kindCount {
		// The journal has all that there is to say of the alarms and the site's name.
		if !slices.Contains(disputed, kinds[kind].name) || kind == Alarms || kind == Shared {
			continue
		}
		titles = append(titles, kinds[kind].title)
		file := store.OpenNamed(folder, s.config.fileName(kinds[kind].name))
		err = errors.Join(err, file.Store(own[kind].records()))
		file.Close()
		if kind == Plans {
			err = errors.Join(err, s.copyImages(own[kind], plans.ImagesOf(folder, s.config.Station)))
		}
	}
	if err != nil {
		s.config.Log.Warn("this member's version of what was in dispute cannot be kept: " + err.Error())
	} else if len(titles) > 0 {
		s.config.Log.Warn("this member's version of " + strings.Join(titles, ", and of ") + " is kept in " + folder)
		s.removeOldAside(filepath.Base(folder))
	}
}

func (s *Store) copyImages(index *content, to plans.ImageFolder) (err error) {
	for digest := range plans.Images(index.records()) {
		if data, readErr := s.Images.Read(digest); readErr == nil {
			err = errors.Join(err, to.Add(data))
		}
	}
	return err
}

// removeOldAside spares the newest folder by its name, since the clock may have been set back.
func (s *Store) removeOldAside(newest string) {
	files, _ := os.ReadDir(s.config.Folder) // A folder that is left over does no harm.
	files = slices.DeleteFunc(files, func(f os.DirEntry) bool { return !strings.HasPrefix(f.Name(), asidePrefix) || f.Name() == newest })
	for _, old := range files[:max(len(files)+1-maxAside, 0)] {
		_ = os.RemoveAll(filepath.Join(s.config.Folder, old.Name()))
	}
}
