package devlist_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

type routes = devlist.Outputs

func TestListIsTheSpecificationsBytes(t *testing.T) {
	list := devlist.New(0x2B7E7084,
		devlist.Device{Address: 0x1201, Name: "Pé", Mimic: "m", Video: routes{devlist.Input(0x5001, 3)}, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 16}, Inhibited: true},
		devlist.Device{Address: 0x5001, Mimic: "m", Subnet: 0x2000, Video: routes{devlist.Display(0x3001), 0, devlist.Input(0x5082, 16), devlist.VCR}},
	)
	want := testkit.Hex(`0000 0000 0000 0001 84707E2B 00000000  0200 0000
		0112 0100 0400 0000 015083D0 0170 1000
		0150 0000 0400 0020 06000000 0000 0000
		00 50E900 6D00  8881b080d880808080808982d090d088818080e0 00`) // the last string is from a separate implementation
	data, err := list.Bytes()
	require.NoError(t, err)
	assert.Equal(t, want, data)
	parsed, err := devlist.Parse(want)
	require.NoError(t, err)
	assert.Equal(t, list, parsed)

	for size := range len(want) - 1 {
		_, err := devlist.Parse(want[:size])
		assert.Error(t, err, "cut to %d bytes", size)
	}
}

func TestAnyNameComesBack(t *testing.T) {
	for _, name := range []string{"Pumpe Süd", "Ã©", "ポンプ", "€ 5"} {
		data, err := devlist.New(0, devlist.Device{Address: 0x1201, Name: name}).Bytes()
		require.NoError(t, err)
		list, err := devlist.Parse(data)
		require.NoError(t, err)
		assert.Equal(t, name, list.Devices[0].Name)
	}
}

func TestBadListNamesTheCause(t *testing.T) {
	var many []devlist.Device
	for i := range messages.Address(3990) {
		many = append(many, devlist.Device{Address: 0x1001 + i, Name: fmt.Sprint("Camera ", i)})
	}
	for want, devices := range map[string][]devlist.Device{
		"the format's limit is 65535":   many,
		"$1201 is listed twice":         {{Address: 0x1201}, {Address: 0x1201}},
		"$1000 is not the address":      {{Address: 0x1000}},
		"on one line":                   {{Address: 0x1201, Name: "a\x00b"}},
		"there is no relay 17":          {{Address: 0x1201, Relay: devlist.RelayRoute{Card: 0x7001, Relay: 17}}},
		"not a relay card address":      {{Address: 0x1201, Relay: devlist.RelayRoute{Card: 0x1202, Relay: 1}}},
		"no more than one video output": {{Address: 0x1201, Video: routes{1: devlist.VCR}}},
	} {
		_, err := devlist.New(0, devices...).Bytes()
		assert.ErrorContains(t, err, want)
	}
}

func TestRoutesAsText(t *testing.T) {
	for text, want := range map[string]devlist.VideoRoute{
		"0x5001 input 3": 0xD0035001, "0x5002 loop": 0xC8005002, "0x3001": 0xD8003001, "VCR": 0xE0000001, "raw 0xE8000007": 0xE8000007, "": 0,
	} {
		var route devlist.VideoRoute
		require.NoError(t, route.UnmarshalText([]byte(text)))
		assert.Equal(t, want, route)
		assert.Equal(t, text, route.String())
	}
	for _, text := range []string{"5001", "5001:0", "5001:21", "1201:1", "3001 2", "input", "5001:03:00"} {
		assert.ErrorContains(t, new(devlist.VideoRoute).UnmarshalText([]byte(text)), "not a video route")
	}
}

func TestPathKeepsOffAnotherDisplaysTrunk(t *testing.T) {
	list := devlist.New(0,
		devlist.Device{Address: 0x1201, Video: routes{devlist.Input(0x5001, 5)}},
		devlist.Device{Address: 0x5001, Video: routes{devlist.Input(0x5002, 1), devlist.Input(0x5002, 2)}},
		devlist.Device{Address: 0x5002, Video: routes{devlist.Display(0x3001), devlist.Display(0x3002)}},
	)
	require.NoError(t, list.CheckVideo())
	output := func(switcher messages.Address, number uint8) devlist.Output {
		return devlist.Output{Switcher: switcher, Number: number}
	}
	hops, err := list.Wiring().Path(0x1201, devlist.Display(0x3002), map[devlist.Output]bool{output(0x5001, 0): true})
	require.NoError(t, err)
	assert.Equal(t, []devlist.Hop{{Input: 5, Output: output(0x5001, 1)}, {Input: 2, Output: output(0x5002, 1)}}, hops)

	_, err = list.Wiring().Path(0x1201, devlist.VCR, nil)
	require.ErrorIs(t, err, devlist.ErrNoPath)
	list.Devices[2].Video[3] = devlist.Input(0x5001, 9)
	assert.ErrorIs(t, list.CheckVideo(), devlist.ErrLoop)
}
