package hub_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestMasterAnswersByteForByte(t *testing.T) {
	const toHub, fromHub = "0160 0230", "0230 0160"
	const signature = "30315f50494e474d4553534147455f33"
	for name, c := range map[string]struct{ request, reply string }{
		"STATUS":            {toHub + "0100", fromHub + "0300"},
		"PING of 0":         {toHub + "3000 0000", fromHub + "3100" + signature},
		"PING of 64":        {toHub + "3000 4000", fromHub + "3100" + strings.Repeat(signature, 64)},
		"PING of 65":        {toHub + "3000 4100", fromHub + "1a00 3000 0000"},
		"WARNING_REQUEST":   {toHub + "3700", fromHub + "0600 3700 0000"},
		"HUB_DEVLIST":       {toHub + "2700 0100", fromHub + "2800 0100 0300 0112 0160 0500 0230 0160 0500"},
		"page past the end": {toHub + "2700 a900", fromHub + "2800 a900 0300"},
		"CAM_INFO": {
			toHub + "1700",
			fromHub + "1800 0160 0200 00000000 00000000 0000 0001 6875626420687562" + strings.Repeat("00", 12+8),
		},
		"withdrawn GET_NAME":      {toHub + "0e00", fromHub + "1a00 0e00 0000"},
		"unknown type":            {toHub + "3412 ff", fromHub + "1a00 3412 0000"},
		"short body":              {toHub + "2700 00", fromHub + "1a00 2700 0000"},
		"INIT_REQUEST":            {toHub + "2600", fromHub + "1a00 2600 0000"},
		"SUPPRESS of a stranger":  {toHub + "1500 9919 1000", fromHub + "1a00 1500 0000"},
		"broadcast request":       {"0060 0230 0100", ""},
		"a NAK":                   {toHub + "1a00 0100 0000", ""},
		"a reply":                 {toHub + "0300", ""},
		"a broadcast as a sender": {"0160 0030 0100", ""},
		"half a header":           {toHub, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r, _, display := newScriptedDisplayRig(t)
			display.Send(testkit.Framed(healthy, c.request))
			r.Run(second)
			if c.reply == "" {
				assert.Empty(t, display.Bytes)
				return
			}
			want := [][]byte{testkit.Hex(c.reply)}
			if name == "STATUS" { // A display that only polls is another maker's, and is told what is NORMAL.
				want = append(want, testkit.Hex(fromHub+"1100 0160 0100 0130 0100 0112 0100 0230 0100"))
			}
			require.Len(t, display.Heard, len(want))
			for i, body := range want {
				assert.Equal(t, body, display.Heard[i].Body)
			}
		})
	}
}

func TestReplyWaitsForTheTurnaround(t *testing.T) {
	r, _, display := newScriptedDisplayRig(t)
	frames := r.recordFrames()
	display.Send(testkit.Framed(healthy, "0160 0230 0100"))
	r.Run(20 * ms)
	request, reply := (*frames)[0], framesOf(frames, r.master.Port(7), messages.TypeStatus)[0]
	assert.Equal(t, 5*ms, reply.Start-request.End)
}

func TestDeviceListComesInPagesOf169(t *testing.T) {
	r := newRig(t, 1)
	for i := range 200 {
		r.camera(0x1001+messages.Address(i), r.master.Port(1+i%7))
	}
	r.start()
	for start, entries := range map[uint16]int{0: 169, 169: 32} {
		page, _ := r.mustAsk(0x6001, messages.HubDevListRequest{Start: start}).(messages.HubDevList)
		assert.Equal(t, uint16(201), page.Total)
		assert.Len(t, page.Entries, entries)
	}
	stats, _ := r.mustAsk(0x6001, messages.ErrorStatsRequest).(messages.ErrorStats)
	assert.Len(t, stats.Children, (1026-8-8*4)/8, "ERRORSTATS is cut to one frame")
}

func TestConfigOutOfRangeIsRefusedByName(t *testing.T) {
	one := make([]bus.Timing, 1)
	for want, config := range map[string]hub.Config{
		"$1201 is not a hub address": {Address: 0x1201, Ports: one},
		"$6000 is not a hub address": {Address: 0x6000, Ports: one},
		"1 to 128 ports, not 0":      {},
		"1 to 128 ports, not 129":    {Ports: make([]bus.Timing, 129)},
		"poll interval 1m0s":         {Ports: one, PollInterval: time.Minute},
		"rescan interval 1ms":        {Ports: one, RescanInterval: ms},
		"port 1: baud rate 50":       {Ports: []bus.Timing{{}, {Baud: 50}}},
	} {
		_, err := hub.New(config)
		assert.ErrorContains(t, err, want)
	}
}
