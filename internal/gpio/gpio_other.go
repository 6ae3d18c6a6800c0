//go:build !linux

package gpio

import "errors"

// Claim fails, since only Linux has GPIO lines.
func Claim(Pin, bool) (Line, error) { return nil, errors.New("GPIO needs Linux") }
