package mqtt

import (
	"context"
	"encoding/json"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// retain is a broker that only keeps retained messages. It never publishes a last will, like one that has lost power.
func retain(conn net.Conn, retained *sync.Map) {
	replies := make(chan packets.ControlPacket, 1024)
	defer close(replies)
	go func() {
		for reply := range replies {
			_ = reply.Write(conn)
		}
	}()
	for packet, err := packets.ReadPacket(conn); err == nil; packet, err = packets.ReadPacket(conn) {
		id := packet.Details().MessageID
		switch packet := packet.(type) {
		case *packets.ConnectPacket:
			replies <- packets.NewControlPacket(packets.Connack)
		case *packets.PingreqPacket:
			replies <- packets.NewControlPacket(packets.Pingresp)
		case *packets.SubscribePacket:
			replies <- &packets.SubackPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Suback}, MessageID: id, ReturnCodes: packet.Qoss}
		case *packets.UnsubscribePacket:
			replies <- &packets.UnsubackPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Unsuback}, MessageID: id}
		case *packets.PublishPacket:
			if packet.Retain {
				retained.Store(packet.TopicName, packet.Payload)
			}
			replies <- &packets.PubackPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Puback}, MessageID: id}
		}
	}
}

func TestNothingRetainedLooksHealthyForEver(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // The library's timers must run out within the bubble.
		var retained sync.Map
		broker, err := ParseBroker("127.0.0.1")
		require.NoError(t, err)
		publisher := &Publisher{Options: Options{Broker: broker, Site: "north"}, Alarms: site.Alarms, Journal: site.Journal, Memory: bus.Records{}}
		publisher.Dial = func(context.Context, string, string) (net.Conn, error) {
			near, far := net.Pipe()
			go retain(far, &retained)
			return near, nil
		}
		publisher.Load()
		site.Go(func(ctx context.Context) { assert.NoError(t, publisher.Publish(ctx, func(string) {})) })
		left := func(topic string) time.Duration {
			var payload struct {
				ValidUntil time.Time `json:"valid_until"`
			}
			stored, _ := retained.Load("comm485/north/" + topic)
			require.NoError(t, json.Unmarshal(stored.([]byte), &payload))
			return time.Until(payload.ValidUntil)
		}
		// Whenever the power fails, what is retained runs out soon. Until then it never comes close to running out.
		for i := range 50 {
			if i == 10 {
				site.LoseHub() // A silent bus is much quicker to simulate.
			}
			time.Sleep(7 * time.Second)
			assert.InDelta(t, 75, left("status").Seconds(), 16)
			assert.InDelta(t, 12.25, left("devices/1201").Minutes(), 2.75)
		}
		assert.Greater(t, left("devices/1201"), 13*time.Minute, "an unchanged device has been renewed")
	})
}

func TestDevicesAreRenewedWhenTheClockStepsBack(t *testing.T) {
	renewed := time.Unix(1000, 0)
	assert.False(t, isDue(renewed, time.Unix(1299, 0)))
	assert.True(t, isDue(renewed, time.Unix(1300, 0)))
	assert.True(t, isDue(renewed, time.Unix(999, 0)))
}
