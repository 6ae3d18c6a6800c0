package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/messages"
)

// DefaultPeerPort is the port of the link between the members of a pair, unless the user chooses another.
const DefaultPeerPort = "8486"

// Pair is the keys that make a hub one member of a pair.
type Pair struct {
	Dual        Dual          `toml:"dual"`
	Peer        string        `toml:"peer"`
	PeerListen  tomlfile.Text `toml:"peer_listen"`
	PeerKeyFile string        `toml:"peer_key_file"`
}

// Dual is a member's default role. The zero value is a hub that is not one of a pair.
type Dual struct{ Mode messages.DualMode }

// UnmarshalText reads "active" or "standby".
func (d *Dual) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "active":
		d.Mode = messages.DualActive
	case "standby":
		d.Mode = messages.DualStandby
	default:
		return fmt.Errorf("%.30q is not a default role: give one member active, and the other standby", text)
	}
	return nil
}

// IsPair reports whether the hub is one member of a pair.
func (p Pair) IsPair() bool { return p.Dual.Mode != messages.NotDual }

// PeerAddress returns the address at which to call the other member.
func (p Pair) PeerAddress() (string, error) {
	host, port, err := splitPeer(p.Peer)
	if ip := net.ParseIP(host); err != nil || host == "" || ip.IsUnspecified() || isNumber(host) {
		return "", fmt.Errorf("%.60q is not the other member's address: write its host, or host:port", p.Peer)
	}
	return net.JoinHostPort(host, port), nil
}

// ListenAddress returns the address at which to take the other member's calls. With no host it is every address of the
// machine, since the other member is on another one, and no caller is served without the key.
func (p Pair) ListenAddress() (string, error) {
	typed := strings.TrimSpace(p.PeerListen.Value)
	if isNumber(typed) {
		typed = ":" + typed
	}
	host, port, err := splitPeer(typed)
	if err != nil {
		return "", fmt.Errorf("%.60q is not an address at which to listen for the other member: write a port, or host:port", p.PeerListen.Value)
	}
	return net.JoinHostPort(host, port), nil
}

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// splitPeer reads a host with or without a port.
func splitPeer(typed string) (host, port string, err error) {
	typed = strings.TrimSpace(typed)
	host, port, err = net.SplitHostPort(typed)
	if bare := strings.Trim(typed, "[]"); err != nil && (!strings.Contains(bare, ":") || net.ParseIP(bare) != nil) {
		host, port, err = bare, DefaultPeerPort, nil
	}
	if number, portErr := strconv.ParseUint(port, 10, 16); portErr != nil || number == 0 || strings.ContainsAny(host, "/ ") {
		err = errors.New("not a host and a port")
	}
	return host, port, err
}

// CheckPair returns the first mistake in the keys of a pair. It reads no file.
func (f *File) CheckPair() error {
	switch {
	case f.Pair == Pair{}:
		return nil
	case !f.IsPair():
		return errors.New(`a member of a pair needs its default role: give --dual, or the key "dual", as active or standby`)
	case f.Peer == "":
		return errors.New(`a member of a pair needs the other's address: give --peer, or the key "peer"`)
	case f.PeerKeyFile == "":
		return errors.New(`a member of a pair needs the key that both share: make one with "hubd peer-key FILE", and give --peer-key-file, or the key "peer_key_file"`)
	case len(f.Ports) > 0 && !slices.ContainsFunc(f.Ports, func(p Port) bool { return !strings.Contains(p.Path, "://") }):
		return errors.New("a pair needs at least one serial line that both members are wired to, and every port here is a network port: " +
			"only on such a line can the standby hear whether the other member has stopped")
	}
	_, peerErr := f.PeerAddress()
	_, listenErr := f.ListenAddress()
	return cmp.Or(peerErr, listenErr)
}
