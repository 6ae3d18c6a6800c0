package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/internal/web"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const defaultHTTP = "127.0.0.1:8485"

// inMemory is the timing of the line between hubd's own hub and its station.
var inMemory = bus.Timing{Baud: 4_000_000, Latency: 10 * time.Millisecond}

// frontFlags are the flags of what faces people and other systems.
type frontFlags struct {
	http     config.HTTP
	address  tomlfile.Address
	gateways config.Gateways
	// anyPort: when the default port is taken, another will do.
	anyPort bool
}

func (f *frontFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.http.Listen.Value, "http", "", "serve the console and the API on this `address`, or off (default "+defaultHTTP+")")
	flags.StringVar(&f.http.TokenFile, "token-file", "", "a `file` with the operator's token (default $HUBD_TOKEN)")
	flags.StringVar(&f.http.ReadTokenFile, "read-token-file", "", "a `file` with a token that may only read (default $HUBD_READ_TOKEN)")
	flags.StringVar(&f.http.TLSCert, "tls-cert", "", "serve HTTPS with the certificate in this PEM `file`")
	flags.StringVar(&f.http.TLSKey, "tls-key", "", "the certificate's key, in a PEM `file`")
	flags.Var(textFlag{&f.address, "hex"}, "station-address", "the display address of the console")
	addGatewayFlags(cmd, &f.gateways)
}

func (f *frontFlags) asked(file *config.File) bool {
	f.override(file)
	return slices.ContainsFunc([]tomlfile.Text{file.HTTP.Listen, file.Modbus.Listen, file.Ember.Listen, file.PVA.Listen, file.MQTT.URL}, config.IsOn)
}

func (f *frontFlags) override(file *config.File) {
	h, given := &file.HTTP, f.http
	*h = config.HTTP{
		Listen: cmp.Or(given.Listen, h.Listen), TokenFile: cmp.Or(given.TokenFile, h.TokenFile), ReadTokenFile: cmp.Or(given.ReadTokenFile, h.ReadTokenFile),
		TLSCert: cmp.Or(given.TLSCert, h.TLSCert), TLSKey: cmp.Or(given.TLSKey, h.TLSKey),
	}
	file.StationAddress = cmp.Or(f.address, file.StationAddress)
	overrideGateways(&file.Gateways, &f.gateways)
}

// httpSetup is the [http] table, checked and with its files read. An empty address is off.
type httpSetup struct {
	address string
	tokens  web.Tokens
	secure  *tls.Config
}

func setUpHTTP(h config.HTTP) (setup httpSetup, err error) {
	if h.Listen.Value == "off" {
		return setup, nil
	}
	var errs [3]error
	setup.address, errs[0] = access.Address(cmp.Or(h.Listen.Value, defaultHTTP))
	setup.tokens.Operator, errs[1] = readSecret(h.TokenFile, "HUBD_TOKEN")
	setup.tokens.Read, errs[2] = readSecret(h.ReadTokenFile, "HUBD_READ_TOKEN")
	if err := cmp.Or(errs[0], errs[1], errs[2], setup.tokens.Check(setup.address)); err != nil || h.TLSCert+h.TLSKey == "" {
		return setup, err
	}
	setup.secure, err = loadTLS("", h.TLSCert, h.TLSKey)
	return setup, err
}

// front is a station with its journal and its servers.
type front struct {
	log     *slog.Logger
	station *station.Station
	server  *web.Server
	// url is the console's, until it has been told.
	url string
	// news tells where the gateways are.
	news    []string
	workers []func(context.Context) error
}

func newFront(config station.Config, stateDir string, log *slog.Logger) (*front, error) {
	st, err := station.New(config)
	if err != nil {
		return nil, usageError{err}
	}
	entries, events := journal.Open(stateDir, st.Address(), log), st.Subscribe()
	f := &front{log: log, station: st, server: &web.Server{Station: st, Journal: entries, Version: version()}}
	f.add(func(ctx context.Context) { entries.Run(ctx, events) })
	return f, nil
}

func (f *front) add(work func(context.Context)) {
	f.workers = append(f.workers, func(ctx context.Context) error {
		work(ctx)
		return nil
	})
}

// open takes every socket, so that a mistake shows before the bus is touched.
func (f *frontFlags) open(file *config.File, address messages.Address, timing bus.Timing, log *slog.Logger) (*front, error) {
	f.override(file)
	setup, badHTTP := setUpHTTP(file.HTTP)
	gateways, badGateways := setUpGateways(file.Gateways)
	if err := cmp.Or(badHTTP, badGateways); err != nil {
		return nil, err
	}
	front, err := newFront(station.Config{Address: cmp.Or(file.StationAddress.Address, address), Timing: timing}, file.StateDir, log)
	if err == nil {
		err = front.openGateways(gateways, file.StateDir)
	}
	if err != nil || setup.address == "" {
		return front, err
	}
	listener, err := net.Listen("tcp", setup.address)
	if byDefault := file.HTTP.Listen.Value == ""; err != nil && byDefault && f.anyPort {
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	} else if err != nil && byDefault {
		log.Warn(fmt.Sprintf("there is no console, so choose another address with --http: %v", err))
		return front, nil
	}
	if err != nil {
		return nil, fmt.Errorf("HTTP: %w", err)
	}
	front.server.Tokens, front.url = setup.tokens, fmt.Sprintf("https://%v/", listener.Addr())
	if setup.secure == nil {
		if front.url = strings.Replace(front.url, "https", "http", 1); !access.IsLoopback(setup.address) {
			log.Warn("without --tls-cert, tokens cross the network in the clear")
		}
	}
	front.workers = append(front.workers, func(ctx context.Context) error { return front.server.Serve(ctx, listener, setup.secure) })
	return front, nil
}

func (f *front) start(crew *crew) {
	for _, work := range f.workers {
		crew.start(work)
	}
	if f.url != "" {
		f.news = append(f.news, "the console is at "+f.url)
	}
	crew.start(func(ctx context.Context) error {
		// The pause lets a port that cannot be opened be all that is said.
		select {
		case <-ctx.Done():
		case <-time.After(100 * time.Millisecond):
			for _, line := range f.news {
				f.log.Info(line)
			}
		}
		return nil
	})
}
