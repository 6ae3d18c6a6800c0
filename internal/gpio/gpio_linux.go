package gpio

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/warthog618/go-gpiocdev"
)

// Claim claims a line of this machine. An input is pulled to its inactive level.
func Claim(pin Pin, output bool) (Line, error) {
	options := []gpiocdev.LineReqOption{gpiocdev.WithConsumer("hubd")}
	if pin.ActiveLow {
		options = append(options, gpiocdev.AsActiveLow)
	}
	switch {
	case output:
		options = append(options, gpiocdev.AsOutput(0))
	case pin.ActiveLow:
		options = append(options, gpiocdev.AsInput, gpiocdev.WithPullUp)
	default:
		options = append(options, gpiocdev.AsInput, gpiocdev.WithPullDown)
	}
	line, err := gpiocdev.RequestLine(pin.Chip, pin.Offset, options...)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("this machine has no %s", pin.Chip)
	case errors.Is(err, fs.ErrPermission):
		return nil, errors.New("permission denied: join the group gpio, then log in again")
	case errors.Is(err, syscall.EBUSY):
		return nil, errors.New("it is in use, or is named twice")
	case err != nil:
		return nil, err
	}
	return line, nil
}
