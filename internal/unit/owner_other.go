//go:build !unix

package unit

import (
	"errors"
	"io/fs"
	"os"
)

func isRoots(fs.FileInfo) bool           { return false }
func groupOf(fs.FileInfo) string         { return "" }
func giveToOwnerOfFolder(*os.File) error { return errors.ErrUnsupported }
