package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/tomlfile"
)

// ReadSecret returns the trimmed text of a file. With an empty path it returns that of the environment variable.
func ReadSecret(path, variable string) (string, error) {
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

// LoadTLS reads the PEM files of the authorities to trust, and of our own certificate and key. Any path may be empty.
func LoadTLS(caFile, certFile, keyFile string) (*tls.Config, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := tomlfile.Load(caFile, readPEM)
		secure.RootCAs = x509.NewCertPool()
		if !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, cmp.Or(err, fmt.Errorf("%s has no PEM certificate", caFile))
		}
	}
	if certFile+keyFile == "" {
		return secure, nil
	} else if certFile == "" || keyFile == "" {
		return nil, errors.New("TLS needs both a certificate and its key")
	}
	certPEM, certErr := tomlfile.Load(certFile, readPEM)
	keyPEM, keyErr := tomlfile.Load(keyFile, readPEM)
	if err := cmp.Or(certErr, keyErr); err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair(certPEM, keyPEM)
	secure.Certificates = []tls.Certificate{certificate}
	return secure, err
}

func readPEM(r io.Reader) ([]byte, error) { return text.Read(r, 1<<20) }

// NamedFile is a file that hubd reads at its start, with the key that names it.
type NamedFile struct{ Key, Path string }

// NamedFiles returns the tokens, passwords, keys and certificates that the configuration names.
func (f *File) NamedFiles() []NamedFile {
	return slices.DeleteFunc([]NamedFile{
		{"http.token_file", f.HTTP.TokenFile}, {"http.read_token_file", f.HTTP.ReadTokenFile},
		{"http.tls_cert", f.HTTP.TLSCert}, {"http.tls_key", f.HTTP.TLSKey},
		{"mqtt.password_file", f.MQTT.PasswordFile}, {"mqtt.ca_file", f.MQTT.CAFile},
		{"mqtt.tls_cert", f.MQTT.TLSCert}, {"mqtt.tls_key", f.MQTT.TLSKey},
		{"peer_key_file", f.PeerKeyFile},
	}, func(named NamedFile) bool { return named.Path == "" })
}
