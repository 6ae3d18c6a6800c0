package gpio

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPinsAsText(t *testing.T) {
	for text, want := range map[string]Pin{
		"17":                {Offset: 17},
		"GPIO5:low":         {Offset: 5, Name: "GPIO5", ActiveLow: true},
		"gpiochip4:2":       {Chip: "gpiochip4", Offset: 2},
		"INT3452:00:7:LOW":  {Chip: "INT3452:00", Offset: 7, ActiveLow: true},
		"/dev/Header:3V3EN": {Chip: "/dev/Header", Name: "3V3EN"},
	} {
		var pin Pin
		require.NoError(t, pin.UnmarshalText([]byte(text)))
		assert.Equal(t, want, pin)
	}
	for _, text := range []string{"", "17:high", "GPIO17:high", "low", "-1", "1.5", "70000", ":17", "0:17", "gpiochip1", "gpiochip1:", "/dev/gpiochip1", strings.Repeat("x", 256)} {
		assert.ErrorContains(t, new(Pin).UnmarshalText([]byte(text)), "not a GPIO line", text)
	}
}

func numbered(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint("GPIO", i))
	}
	return names
}

func TestPinsAreFound(t *testing.T) {
	internal := chip{path: "/dev/gpiochip0", label: "gpio-brcmstb@107d508500", lines: append(make([]string, 30), "PWR_GPIO", "GPIO3")}
	header := chip{path: "/dev/gpiochip4", label: "pinctrl-rp1", lines: numbered(28)}
	expander := chip{path: "/dev/gpiochip5", label: "mcp23008", lines: []string{"RS485_DE", "NC", "NC", "GPIO9"}}
	twin := chip{path: "/dev/gpiochip6", label: "mcp23008", lines: make([]string, 8)}
	denied := chip{path: "/dev/gpiochip4", err: fs.ErrPermission}
	for name, c := range map[string]struct {
		board board
		pins  map[string]string
	}{
		"a Pi 5": {board{[]chip{internal, header, expander, twin}, true}, map[string]string{
			"17":                 "{/dev/gpiochip4 17}",
			"gpio3":              "{/dev/gpiochip4 3}",
			"pinctrl-rp1:17":     "{/dev/gpiochip4 17}",
			"GPIOCHIP0:17":       "{/dev/gpiochip0 17}",
			"gpiochip0:GPIO17":   "{/dev/gpiochip0 17}",
			"/dev/gpiochip5:1":   "{/dev/gpiochip5 1}",
			"rs485_de":           "{/dev/gpiochip5 0}",
			"gpiochip5:GPIO9":    "{/dev/gpiochip5 3}",
			"28":                 "gpiochip4 (pinctrl-rp1) has only the lines 0 to 27",
			"NC":                 "2 lines have that name: give a chip and a number, such as gpiochip5:1",
			"mcp23008:1":         "both gpiochip5 and gpiochip6 have the label",
			"DE":                 "no line has that name",
			"gpiochip4:RS485_DE": "no line has that name",
			"gpiochip9:RS485_DE": "this machine has no gpiochip9; the chips are gpiochip0 (gpio-brcmstb@107d508500), gpiochip4 (pinctrl-rp1)",
		}},
		"a Pi 5 whose header has not appeared": {board{[]chip{internal}, true}, map[string]string{"17": "header is not there"}},
		"a Pi 5 whose header is denied": {board{[]chip{internal, denied}, true}, map[string]string{
			"17": "gpiochip4 cannot be searched: permission denied", "pinctrl-rp1:17": "permission denied", "gpiochip4:17": "permission denied",
		}},
		"another board": {board{chips: []chip{internal, denied, expander}}, map[string]string{
			"17": "{/dev/gpiochip0 17}", "GPIO17": "{/dev/gpiochip0 17}", "GPIO9": "{/dev/gpiochip5 3}",
		}},
		"a PC": {board{}, map[string]string{"17": "no GPIO chip"}},
	} {
		for text, want := range c.pins {
			var pin Pin
			require.NoError(t, pin.UnmarshalText([]byte(text)))
			at, err := c.board.find(pin)
			assert.Contains(t, fmt.Sprint(at, err), want, "%s on %s", text, name)
		}
	}
}
