package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/tomlfile"
)

// readSecret returns what a file holds, or with no path, a variable of the environment.
func readSecret(path, variable string) (string, error) {
	if path == "" {
		return strings.TrimSpace(os.Getenv(variable)), nil
	}
	data, err := tomlfile.Load(path, func(r io.Reader) ([]byte, error) { return text.Read(r, 4<<10) })
	secret := strings.TrimSpace(string(data))
	if err == nil && secret == "" {
		err = fmt.Errorf("%s is empty", path)
	}
	return secret, err
}

// loadTLS reads the PEM files that are named: whom to trust, and a certificate to show with its key.
func loadTLS(caFile, certFile, keyFile string) (*tls.Config, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := tomlfile.Load(caFile, func(r io.Reader) ([]byte, error) { return text.Read(r, 1<<20) })
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, cmp.Or(err, fmt.Errorf("%s has no PEM certificate", caFile))
		}
	}
	if certFile+keyFile == "" {
		return secure, nil
	} else if certFile == "" || keyFile == "" {
		return nil, errors.New("TLS needs both a certificate and its key")
	}
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	secure.Certificates = []tls.Certificate{certificate}
	return secure, err
}
