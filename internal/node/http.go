package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/web"
)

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

// openHTTP binds the socket of the console and the API. If the user chose no address and the default one is taken,
// the node runs on a free port if anyPort is true, and otherwise without a console.
func (f *frontend) openHTTP(s httpSettings, anyPort bool) error {
	if s.address == "" {
		return nil
	}
	listener, err := net.Listen("tcp", s.address)
	if err != nil && s.isDefault {
		if !anyPort {
			f.log.Warn(fmt.Sprintf("there is no console, so choose another address with --http: %v", err))
			return nil
		}
		listener, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return fmt.Errorf("HTTP: %w", err)
	}
	scheme := "https"
	if s.tls == nil {
		scheme = "http"
		if !access.IsLoopback(s.address) {
			f.log.Warn("without --tls-cert, tokens cross the network in the clear")
		}
	}
	f.server.Tokens = s.tokens
	f.consoleURL = fmt.Sprintf("%s://%v/", scheme, listener.Addr())
	f.workers = append(f.workers, func(ctx context.Context) error { return f.server.Serve(ctx, listener, s.tls) })
	return nil
}
