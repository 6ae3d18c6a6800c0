package node

import (
	"context"
	"net"

	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/ember"
	"github.com/comm485/comm485/internal/gateway/pva"
	"github.com/comm485/comm485/internal/passon"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/web"
)

// protocol names a kind of client, and the stream on which the standby passes it on.
type protocol string

// The protocols of the gateways that listen have the names of their tables.
const (
	httpClients   protocol = "http"
	modbusClients protocol = "modbus"
	emberClients  protocol = "ember"
	pvaClients    protocol = "pva"
	// rtuClients and searchClients are a member's own RTU slave, and its answering of pvAccess searches.
	rtuClients    protocol = "modbus-rtu"
	searchClients protocol = "pva-devices"
)

// protocols has the part that each protocol's outage is told as.
var protocols = map[protocol]supervise.Part{
	httpClients:   {Name: consolePart, Warning: stationwarn.HTTP},
	modbusClients: {Name: "Modbus TCP", Warning: stationwarn.Modbus},
	emberClients:  {Name: "Ember+", Warning: stationwarn.Ember},
	pvaClients:    {Name: "pvAccess", Warning: stationwarn.PVA},
	rtuClients:    {Name: rtuPart, Warning: stationwarn.ModbusRTU},
	searchClients: {Name: "pvAccess", Warning: stationwarn.PVA},
}

// clientRules are the settings of the socket that a client has called, as far as the server must know them.
type clientRules struct {
	OperatorToken string       `json:"operator_token,omitempty"`
	ReadToken     string       `json:"read_token,omitempty"`
	Writable      bool         `json:"writable,omitempty"`
	PVA           pva.Identity `json:"pva,omitzero"`
}

// serverKey names one of a term's servers. Each member's clients have servers of their own, and so limits of their own.
type serverKey struct {
	protocol   protocol
	isPassedOn bool
}

type termServer struct {
	rules clientRules
	door  passon.Door
	// running is done once the server has been stopped.
	running context.Context
	stop    context.CancelFunc
}

// admit hands a client to its server, and reports whether it could.
func (t *term) admit(ctx context.Context, key serverKey, rules clientRules, conn net.Conn) bool {
	s := t.serverFor(key, rules)
	if s == nil {
		return false
	}
	select {
	case s.door <- conn:
		return true
	case <-s.running.Done():
	case <-ctx.Done():
	}
	return false
}

// serverFor starts a server at its first client, and again if the standby has come back with other settings. It returns
// nil once the term has ended.
func (t *term) serverFor(key serverKey, rules clientRules) *termServer {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.servers[key]
	switch {
	case t.servers == nil, s != nil && s.rules == rules:
		return s
	case s != nil:
		s.stop()
	}
	s = &termServer{rules: rules, door: make(passon.Door)}
	s.running, s.stop = context.WithCancel(t.group.ctx)
	t.servers[key] = s
	part, serve := protocols[key.protocol], t.newServer(key, rules)
	part.Run = func(ctx context.Context, working func(string)) error {
		working("")
		return serve(ctx, s.door.Listener())
	}
	task := t.supervisor.Add(part)
	t.group.start(func(context.Context) {
		defer t.supervisor.Remove(task)
		task.Run(s.running)
	})
	return s
}

// newServer returns a server for the clients of one member. Those of the standby must pass the allow-lists of both, and
// may write only if both allow that.
func (t *term) newServer(key serverKey, rules clientRules) func(context.Context, net.Listener) error {
	own := t.front.servers.gateways
	options := gateway.Options{Seat: t.seat(key.isPassedOn), Log: t.log}
	for _, server := range own.Servers() {
		if protocol(server.Table) == key.protocol {
			options.Allow, options.Writable = server.Networks(), rules.Writable && own.isWritable(server.Table)
		}
	}
	var serve func(context.Context, net.Listener)
	switch key.protocol {
	case httpClients:
		return t.newHTTP(key.isPassedOn, web.Tokens{Operator: rules.OperatorToken, Read: rules.ReadToken})
	case rtuClients:
		options.Writable = rules.Writable && own.Modbus.AllowWrites
		fallthrough
	case modbusClients:
		server := t.newModbus(own.modbus, options.Seat)
		serve = func(ctx context.Context, l net.Listener) { server.Serve(ctx, l, options) }
	case emberClients:
		serve = func(ctx context.Context, l net.Listener) { ember.Serve(ctx, t.alarms, l, options) }
	case pvaClients:
		serve = func(ctx context.Context, l net.Listener) {
			pva.ServeClients(ctx, t.alarms, rules.PVA, l, options, own.pva)
		}
	case searchClients:
		serve = func(ctx context.Context, l net.Listener) { pva.ServeDevices(ctx, t.alarms, l) }
	}
	return func(ctx context.Context, l net.Listener) error {
		serve(ctx, l)
		return nil
	}
}

// newHTTP returns a server that takes the tokens of the member that was called. If that is the standby and it has none,
// the active member's are needed. TLS ends at the member that was called, which has the certificate for its name.
func (t *term) newHTTP(isPassedOn bool, tokens web.Tokens) func(context.Context, net.Listener) error {
	own := t.front.servers.http
	if tokens == (web.Tokens{}) {
		tokens = own.tokens
	}
	if isPassedOn {
		own.tls = nil
	}
	s := t.server
	server := &web.Server{
		Station: s.Station, Alarms: s.Alarms, Upkeep: s.Upkeep, Journal: s.Journal, Lists: s.Lists, Pictures: s.Pictures, Plans: s.Plans,
		Accounts: s.Accounts, Version: s.Version, Log: s.Log, Tokens: tokens, Parts: t.front.supervisor, Pair: t.front.pair,
	}
	return func(ctx context.Context, l net.Listener) error { return server.Serve(ctx, l, own.tls) }
}
