package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/web"
)

const consolePart = "the console"

// httpSettings are the [http] table, checked and with its files read.
type httpSettings struct {
	// address is empty if HTTP is off.
	address string
	// isDefault is true if the user did not choose the address.
	isDefault bool
	tokens    web.Tokens
	// tls is nil for plain HTTP.
	tls *tls.Config
}

func loadHTTP(h config.HTTP) (s httpSettings, err error) {
	if h.Listen.Value == "off" {
		return s, nil
	}
	s.isDefault = h.Listen.Value == ""
	var errs [3]error
	s.address, errs[0] = access.Address(cmp.Or(h.Listen.Value, config.DefaultHTTP))
	s.tokens.Operator, errs[1] = config.ReadSecret(h.TokenFile, "HUBD_TOKEN")
	s.tokens.Read, errs[2] = config.ReadSecret(h.ReadTokenFile, "HUBD_READ_TOKEN")
	if err := cmp.Or(errs[0], errs[1], errs[2], s.tokens.Check(s.address)); err != nil {
		return s, err
	}
	if h.TLSCert != "" || h.TLSKey != "" {
		s.tls, err = config.LoadTLS("", h.TLSCert, h.TLSKey)
	}
	return s, err
}

// openHTTP adds the server of the console and the API.
func (f *frontend) openHTTP(s httpSettings, fo frontendOptions) {
	f.server.Tokens = s.tokens
	f.keepHTTP(s, fo, f.log, func(ctx context.Context, listener net.Listener) error { return f.server.Serve(ctx, listener, s.tls) })
}

// keepHTTP adds the socket of the console and the API, if they are on.
func (p *parts) keepHTTP(s httpSettings, fo frontendOptions, log *slog.Logger, serve func(context.Context, net.Listener) error) {
	if s.address == "" {
		return
	}
	scheme := "https"
	if s.tls == nil {
		scheme = "http"
		if !access.IsLoopback(s.address) {
			log.Warn("without --tls-cert, tokens cross the network in the clear")
		}
	}
	p.keepListening(supervise.Part{Name: consolePart, Warning: stationwarn.HTTP, Run: func(ctx context.Context, working func(string)) error {
		listener, err := listen(ctx, "http", s.address)
		if err != nil && s.isDefault && fo.anyHTTPPort {
			listener, err = listen(ctx, "http", "127.0.0.1:0")
		}
		if err != nil {
			return err
		}
		defer listener.Close()
		url := fmt.Sprintf("%s://%s/", scheme, browsable(listener.Addr()))
		select {
		case fo.consoleURL <- url:
			working("")
		default:
			working("the console is at " + url)
		}
		return serve(ctx, listener)
	}}, s.isDefault)
}

// browsable gives a listener's address in a form that a browser can open. One that stands for every address of the
// machine becomes the machine's name.
func browsable(address net.Addr) string {
	tcp, isTCP := address.(*net.TCPAddr)
	if !isTCP || !tcp.IP.IsUnspecified() {
		return address.String()
	}
	name, _ := os.Hostname()
	return net.JoinHostPort(cmp.Or(name, "localhost"), strconv.Itoa(tcp.Port))
}
