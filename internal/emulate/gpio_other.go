//go:build !linux

package emulate

import "errors"

// SystemGPIO fails, since only Linux has GPIO lines.
func SystemGPIO(Pin, bool) (Line, error) { return nil, errors.New("GPIO needs Linux") }
