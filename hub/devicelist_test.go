package hub_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/hub"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func hubWith(ports ...bus.Timing) hub.Config { return hub.Config{Ports: ports} }

func (r *rig) requireList(want []byte) {
	r.t.Helper()
	got, err := r.read(0x6001, messages.SubtypeDeviceList)
	require.NoError(r.t, err)
	require.Equal(r.t, want, got)
}

func TestListIsServedBackByteForByteAfterAPowerCut(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	_, err := r.read(0x6001, messages.SubtypeDeviceList)
	require.ErrorIs(t, err, bus.ErrRefused)

	// The list has extra header bytes, a spare word and unused strings, none of which hubd would write.
	list := testkit.Hex("0200 0000 0700 0001 8470 7E2B 00000000 AABB  0100 EFBE  0112 0200 0000 0020 00000000 00000000  7800 4100 FFFF")
	require.NoError(t, r.write(0x6001, messages.PurposeDeviceList, list))
	powerCycle(r.master.Node)
	r.start()
	r.requireList(list)
	assert.Equal(t, messages.VerInfo{ExtraLen: 2, Project: 7, Format: 0x100, TimeStamp: 0x2B7E7084}, r.mustAsk(0x6001, messages.VerInfoRequest{}))

	require.ErrorIs(t, r.write(0x6001, messages.PurposeDeviceList, list[:30]), bus.ErrRefused)
	require.ErrorIs(t, r.write(0x6001, messages.PurposeDeviceList, append(list, make([]byte, 65536-len(list))...)), bus.ErrRefused)
	r.requireList(list)
}

func TestInhibitsOutlastAPowerCutAndShowInTheList(t *testing.T) {
	r := newRig(t, 1)
	for i := range messages.Address(3) {
		r.camera(0x1201+i, r.master.Port(1))
	}
	r.start()
	r.importList(devlist.Device{Address: 0x1201, Inhibited: true}, devlist.Device{Address: 0x1202})
	r.await(0x1201, normal|messages.Inhibited, second)
	r.display.Inhibit(0x1201, false)
	r.display.Inhibit(0x1202, true)
	r.display.Inhibit(0x1203, true)
	r.await(0x1203, normal|messages.Inhibited, second)
	powerCycle(r.master.Node)
	r.start()
	assert.Equal(t, []messages.Status{0x01, 0x11, 0x11}, []messages.Status{r.displayedStatus(0x1201), r.displayedStatus(0x1202), r.displayedStatus(0x1203)})
	want, _ := devlist.New(0, devlist.Device{Address: 0x1201}, devlist.Device{Address: 0x1202, Inhibited: true}).Bytes()
	r.requireList(want)
}

type failingMemory struct {
	bus.Records
	err error
}

func (m *failingMemory) Store(records bus.Records) error {
	if m.err != nil {
		return m.err
	}
	return m.Records.Store(records)
}

func TestBadDiskRefusesTheListAndStopsNoPoll(t *testing.T) {
	for name, breakDisk := range map[string]func(*rig, *failingMemory){
		"full": func(_ *rig, m *failingMemory) { m.err = errors.New("no space left on device") },
		"slow": func(r *rig, _ *failingMemory) { r.master.SetWorkTime(20 * second) },
	} {
		t.Run(name, func(t *testing.T) {
			memory := &failingMemory{Records: bus.Records{}}
			r := newRigWith(t, 1, hub.Config{Memory: memory})
			camera := r.camera(0x1201, r.master.Port(1))
			r.camera(0x1202, r.master.Port(1))
			r.start()
			old := r.importList(devlist.Device{Address: 0x1201, Name: "old"})
			r.Run(second)
			breakDisk(r, memory)
			data, _ := devlist.New(0, devlist.Device{Address: 0x1201, Name: "new"}).Bytes()
			require.ErrorIs(t, r.write(0x6001, messages.PurposeDeviceList, data), bus.ErrRefused)
			assert.Equal(t, messages.WarnStorage, r.readWarning(0x6001))
			camera.SetFlame(true)
			r.await(0x1201, alarm, 300*ms)
			r.display.Inhibit(0x1202, true)
			r.await(0x1202, normal|messages.Inhibited, second)

			memory.err = nil
			r.master.SetWorkTime(0)
			r.Run(60 * second)
			r.requireNoFailure()
			powerCycle(r.master.Node)
			r.start()
			r.requireList(old)
			assert.True(t, r.displayedStatus(0x1202).Has(messages.Inhibited), "the inhibit is stored once the disk works again")
		})
	}
}

func TestNothingIsAcknowledgedBeforeItIsStored(t *testing.T) {
	r := newRig(t, 1)
	r.camera(0x1201, r.master.Port(1))
	r.start()
	r.master.SetWorkTime(2 * second)
	list := r.importList(devlist.Device{Address: 0x1202})
	powerCycle(r.master.Node)
	r.start()
	r.display.Inhibit(0x1201, true)
	r.await(0x1201, normal|messages.Inhibited, 3*second)
	powerCycle(r.master.Node)
	r.start()
	r.requireList(list)
	assert.True(t, r.displayedStatus(0x1201).Has(messages.Inhibited))
}

func TestOnlyASlaveHubTakesANewAddress(t *testing.T) {
	r := newRig(t, 1)
	slave := r.slave(0x6002, r.master.Port(1))
	camera := r.camera(0x1201, slave.Port(1))
	r.start()
	r.configure(0x6001, "address", "6005")
	r.configure(0x6002, "address", "6001")
	for _, address := range []messages.Address{0x6001, 0x6002} {
		thresh, _ := r.mustAsk(address, messages.CamThreshRequest).(messages.CamThresh)
		assert.Equal(t, uint32(address.Number()), thresh.Values[0])
	}
	r.configure(0x6002, "address", "6123")
	require.Equal(t, messages.Address(0x6002), slave.Address())
	r.mustAsk(0x6002, messages.ResetDevice)
	r.await(0x6123, normal, 35*second)
	camera.SetFlame(true)
	r.await(0x1201, alarm, 5*second)
}
