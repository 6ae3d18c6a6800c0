package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/jpeg"
	"image/png"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/internal/tomlfile"
)

// readInput reads a file, or stdin for "-".
func readInput(cmd *cobra.Command, path string, limit int) ([]byte, error) {
	read := func(r io.Reader) ([]byte, error) {
		data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
		if len(data) > limit {
			return nil, fmt.Errorf("it is larger than the limit of %d MiB", limit>>20)
		}
		return data, err
	}
	if path == "-" {
		return read(cmd.InOrStdin())
	}
	return tomlfile.Load(path, read)
}

type savedFile struct {
	File  string `json:"file"`
	Bytes int    `json:"bytes"`
}

// save writes a file, or stdout for "-". It writes under another name first, so that a failed write leaves the old file.
func (s *session) save(path string, data []byte) error {
	if path == "-" {
		_, err := s.stdout.Write(data)
		return err
	}
	draft := path + ".part"
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		draft = path
	}
	if err := os.WriteFile(draft, data, 0o666); err != nil {
		return fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	} else if draft != path {
		if err := os.Rename(draft, path); err != nil {
			return err
		}
	}
	show(s.output, savedFile{path, len(data)}, func() { s.line("wrote " + path) })
	return nil
}

// savePictures is savePicture for each camera of a term. Several cameras cannot share one file.
func (s *session) savePictures(cameras, route, path, suffix string) error {
	if path == "" {
		return s.eachOf(cameras, isCamera, func(s *session, camera string) error { return s.savePicture(camera, route, "", suffix) })
	}
	one := s.expand([]string{cameras}, isCamera)
	if len(one) > 1 {
		return usagef("%.40q is %d cameras: name no file, and each gets its own", cameras, len(one))
	}
	return s.savePicture(one[0], route, path, suffix)
}

// savePicture fetches a picture, and converts it if the file's name asks for the other format.
func (s *session) savePicture(device, route, path, suffix string) error {
	d, err := get[api.Device](s, api.DevicePath(device, ""))
	if err != nil {
		return err
	}
	path = cmp.Or(path, d.Address.String()[1:]+suffix)
	wanted := strings.Replace(strings.ToLower(filepath.Ext(path)), "jpeg", "jpg", 1)
	if wanted != "" && wanted != ".jpg" && wanted != ".png" {
		return usagef("%s: name the file .jpg or .png", path)
	}
	data, err := s.transfer(oneLine(d.Label()), http.MethodGet, api.DevicePath(device, route), nil)
	if err != nil || wanted == "" || wanted == filepath.Ext(suffix) {
		return s.saveUnless(err, path, data)
	}
	img, err := picture.Decode(bytes.NewReader(data))
	var converted bytes.Buffer
	if err == nil && wanted == ".png" {
		err = png.Encode(&converted, img)
	} else if err == nil {
		err = jpeg.Encode(&converted, img, &jpeg.Options{Quality: 95})
	}
	return s.saveUnless(err, path, converted.Bytes())
}

func (s *session) saveUnless(err error, path string, data []byte) error {
	if err != nil {
		return err
	}
	return s.save(path, data)
}

func outputFlag(cmd *cobra.Command) func(args []string) string {
	path := cmd.Flags().StringP("output", "o", "", "the `file` to write, or - for stdout")
	return func(args []string) string { return cmp.Or(strings.Join(args, ""), *path) }
}
