package mqtt

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

func TestTwoActiveMembersDoNotFightAndALateWillIsUndone(t *testing.T) {
	t.Parallel()
	site, address := livesite.Start(t, livesite.Small), testkit.FreeAddress(t)
	b := startBroker(t, address, nil)
	require.NoError(t, b.Serve())
	url, err := ParseBroker(address)
	require.NoError(t, err)
	newPublisher := func(member gateway.Member) *Publisher {
		p := &Publisher{Options: Options{Broker: url, Site: "north", Username: "hubd", Password: "secret"}, Alarms: site.Alarms, Journal: site.Journal, Memory: bus.Records{}, Member: member}
		p.Load()
		return p
	}
	old, ended := newPublisher(gateway.DefaultActive), make(chan error, 1)
	site.Go(func(ctx context.Context) { ended <- old.Publish(ctx, func(string) {}) })
	b.Await(t, `"active":"default active"`)
	site.Go(func(ctx context.Context) { _ = newPublisher(gateway.DefaultStandby).Publish(ctx, func(string) {}) })
	b.Await(t, `"active":"default standby"`)
	require.Error(t, <-ended)
	require.ErrorIs(t, old.Publish(t.Context(), func(string) { t.Error("it has connected again") }), errDisplaced)

	require.NoError(t, b.Publish("comm485/north/status", []byte(`{"connected":false,"online":false,"late":1}`), true, 1))
	b.Await(t, `"late":1`)
	assert.Contains(t, b.Await(t, "comm485/north/status "), `"connected":true`)
}
