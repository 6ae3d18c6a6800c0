//go:build unix

package main

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/messages"
)

func TestHubCameraAndDisplayOnPtys(t *testing.T) {
	t.Parallel()
	hubToCamera, cameraPort := testkit.Cable(t)
	hubToDisplay, displayPort := testkit.Cable(t)
	camera := start(t, "emulate", "camera", "--address", "0x1201", cameraPort)
	camera.await("is open")
	hub := start(t, "run", hubToCamera, hubToDisplay)
	operator := newOperator(t, displayPort)
	hub.await("camera $1201 is NORMAL (found on hub $6001)")
	operator.sees(0x1201, messages.Normal)

	camera.typeLine("")
	operator.sees(0x1201, messages.AlarmNotAck)
	hub.await("ERROR camera $1201 is ALARM-NOTACK")
	operator.do(func(d *devices.Display) { d.Acknowledge(0x1201) })
	operator.sees(0x1201, messages.AlarmAck)
	operator.do(func(d *devices.Display) { d.ResetAlarm(0x1201) })
	operator.sees(0x1201, messages.Normal)

	require.NoError(t, camera.stdin.Close())
	camera.signal(syscall.SIGUSR1)
	operator.sees(0x1201, messages.AlarmNotAck)

	camera.kill()
	operator.sees(0x1201, messages.Failure)
	hub.await("camera $1201 is FAILURE")
	camera = start(t, "emulate", "camera", "--address", "1201", cameraPort)
	hub.await("camera $1201 answers again")
	operator.sees(0x1201, messages.Normal)

	camera.stop(syscall.SIGINT)
	hub.stop(syscall.SIGTERM)
}

func TestThreeHubsChainedByPtysAndTCP(t *testing.T) {
	t.Parallel()
	topToDisplay, displayPort := testkit.Cable(t)
	topToMiddle, middleToTop := testkit.Cable(t)
	bottomToCamera, cameraPort := testkit.Cable(t)
	address := testkit.FreeAddress(t)
	camera := start(t, "emulate", "camera", cameraPort)
	start(t, "run", "--address", "6003", "--allow", "127.0.0.1", "listen://"+address, bottomToCamera).await("is open")
	middleArgs := []string{"run", "--address", "6002", middleToTop, "tcp://" + address}
	middle := start(t, middleArgs...)
	middle.await(address + ") is open")
	top := start(t, "run", topToDisplay, topToMiddle)
	operator := newOperator(t, displayPort)
	top.await("camera $1201 is NORMAL (found on hub $6003)")
	operator.sees(0x1201, messages.Normal)

	camera.typeLine("fire")
	operator.sees(0x1201, messages.AlarmNotAck)
	camera.typeLine("clear")
	operator.sees(0x1201, messages.Normal)

	request := messages.PingRequest{Length: 1024 / 16}
	want, _ := request.Reply()
	require.Equal(t, want, operator.ask(0x1201, request))

	middle.kill()
	operator.sees(0x1201, messages.Failure)
	camera.typeLine("fire")
	start(t, middleArgs...)
	operator.sees(0x1201, messages.AlarmNotAck)
	operator.sees(0x6002, messages.Normal)
	operator.sees(0x6003, messages.Normal)
	require.Equal(t, want, operator.ask(0x1201, request))
}
