package cli

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/peer"
)

// servingTimeout is how long "hubd switchover" waits for the new active member to serve the site.
const servingTimeout = 10 * time.Second

func addPairFlags(cmd *cobra.Command, given *config.Pair) {
	flags := cmd.Flags()
	flags.Var(textFlag{&given.Dual, "role"}, "dual", "be one of a pair, with this default role: active or standby")
	flags.StringVar(&given.Peer, "peer", "", "the other member's `host:port`")
	flags.StringVar(&given.PeerListen.Value, "peer-listen", "", "take the other member's calls on this `address` (default :"+config.DefaultPeerPort+")")
	flags.StringVar(&given.PeerKeyFile, "peer-key-file", "", "the `file` with the key that both members share")
}

func applyPairFlags(file *config.File, given config.Pair) {
	override(&file.Dual, given.Dual)
	override(&file.Peer, given.Peer)
	override(&file.PeerListen, given.PeerListen)
	override(&file.PeerKeyFile, given.PeerKeyFile)
}

func newPeerKeyCommand() *cobra.Command {
	return &cobra.Command{
		Use: "peer-key FILE", Short: "Make the key file of a pair", Args: arguments(1, 1),
		Long:    "Write a new random key to a file that only you can read. Copy that file to\nthe other member. A file that exists is never replaced.",
		Example: "  sudo hubd peer-key /etc/hubd/peer.key",
		RunE: action(func(cmd *cobra.Command, args []string) error {
			file, err := os.OpenFile(args[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%s exists, and a pair may be using it: remove it first, or name another file", args[0])
			} else if err != nil {
				return err
			}
			_, err = file.Write(peer.NewSecret())
			if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
				return errors.Join(err, os.Remove(args[0]))
			}
			fmt.Fprintf(cmd.OutOrStdout(), "made %s: copy it to the other member, and keep it private\n", oneLine(args[0]))
			return nil
		}),
	}
}

// switchoverFlags are those of "hubd switchover" beyond a remote command's.
type switchoverFlags struct {
	dryRun bool
	// path and given name a member's link, for a pair that serves no HTTP.
	path  string
	given config.Pair
}

func newSwitchoverCommand() *cobra.Command {
	var f switchoverFlags
	cmd := remote(&cobra.Command{
		Use: "switchover", Short: "Have the standby of a pair take over", Args: arguments(0, 0), ValidArgsFunction: cobra.NoFileCompletions,
		Long: `Have the active member of a pair hand over to the standby, and wait until it
has. Ask either member. It is refused unless the standby is fit to take over.

A pair of slave hubs serves no HTTP, and is asked on the port of its link. Give
a member's configuration file, or its address and the pair's key.`,
		Example: "  hubd switchover\n  sudo hubd switchover -c /etc/hubd/hubd.toml\n  hubd switchover --peer pi-a:8486 --peer-key-file peer.key --dry-run",
	}, f.overHTTP)
	flags := cmd.Flags()
	flags.BoolVar(&f.dryRun, "dry-run", false, "change nothing: show the pair, and fail unless the standby is ready")
	flags.StringVarP(&f.path, "config", "c", "", "ask the member on this machine that runs with this TOML `file`")
	flags.StringVar(&f.given.Peer, "peer", "", "ask the member whose link is at this `host:port`")
	flags.StringVar(&f.given.PeerKeyFile, "peer-key-file", "", "the `file` with the pair's key, for --peer")
	for _, name := range []string{"port", "baud", "station-address", "direction"} {
		_ = flags.MarkHidden(name) // A display on a line cannot ask for a switchover.
	}
	for _, name := range []string{"config", "peer", "peer-key-file"} {
		cmd.MarkFlagsMutuallyExclusive("http", name)
	}
	overHTTP := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case flags.Changed("port"):
			return usagef("a switchover cannot be asked for on a line: give --http, -c or --peer")
		case f.path == "" && f.given == config.Pair{}:
			return overHTTP(cmd, args)
		}
		return action(f.overLink)(cmd, args)
	}
	return cmd
}

func (f *switchoverFlags) overHTTP(s *session, _ []string) error {
	const forSlaves = "for a pair of slave hubs, give -c or --peer"
	before, err := get[api.Status](s, "/status")
	unreachable, isUnreachable := errors.AsType[api.Unreachable](err)
	switch {
	case isUnreachable && !errors.As(err, &x509.UnknownAuthorityError{}):
		return fmt.Errorf("%w; give --http, or %s", unreachable.Unwrap(), forSlaves)
	case err != nil:
		return err
	case before.Pair == nil:
		return errors.New("this hubd is not a member of a pair; " + forSlaves)
	case f.dryRun:
		return f.report(s.output, *before.Pair)
	}
	// Naming the member keeps two people who ask at once from undoing each other's switchover.
	to := "this"
	if before.Pair.This.State == api.MemberActive {
		to = "other"
	}
	pair, err := call[api.Pair](s, http.MethodPost, "/switchover?to="+to, nil)
	if err != nil && !errors.As(err, &api.Unreachable{}) {
		return err
	}
	// A change of role drops every client, so a lost answer is no sign of failure.
	if after := s.awaitSwitched(*before.Pair); after != nil {
		pair = *after
	} else if err != nil {
		return errors.New("the connection was lost, and no switchover was seen: look at hubd status")
	}
	return f.report(s.output, pair)
}

// awaitSwitched waits until the members have changed roles and serve the site again, so that a script's next command works.
// It returns nil if they do not in time.
func (s *session) awaitSwitched(before api.Pair) *api.Pair {
	for began := time.Now(); s.ctx.Err() == nil && time.Since(began) < servingTimeout; time.Sleep(50 * time.Millisecond) {
		status, err := get[api.Status](s, "/status")
		if err == nil && status.Online && status.Pair != nil && status.Pair.This.State != before.This.State {
			return status.Pair
		}
	}
	return nil
}

func (f *switchoverFlags) overLink(cmd *cobra.Command, _ []string) error {
	file, err := config.Load(f.path)
	if err != nil {
		return err
	}
	keyFile := cmp.Or(f.given.PeerKeyFile, file.PeerKeyFile)
	if keyFile == "" && f.path != "" {
		return fmt.Errorf(`%s has no "peer_key_file": if the member has its settings as flags, give --peer and --peer-key-file`, f.path)
	} else if keyFile == "" {
		return usagef("--peer needs --peer-key-file")
	}
	address, err := ownLinkAddress(file.Pair)
	if f.given.Peer != "" {
		address, err = f.given.PeerAddress()
	}
	if err != nil {
		return usageError{err}
	}
	key, err := peer.ReadKey(keyFile)
	if err != nil {
		return err
	}
	pair, err := node.Command{Switchover: !f.dryRun, User: userName()}.Ask(cmd.Context(), address, key, version())
	if err != nil {
		return err
	}
	asJSON, _ := cmd.Flags().GetBool("json") // The flag exists.
	out := newOutput(cmd, asJSON)
	return cmp.Or(f.report(out, pair), out.flush())
}

// ownLinkAddress returns where this machine reaches its own member's link.
func ownLinkAddress(settings config.Pair) (string, error) {
	address, err := settings.ListenAddress()
	if host, port, _ := net.SplitHostPort(address); host == "" || net.ParseIP(host).IsUnspecified() {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	return address, err
}

func (f *switchoverFlags) report(out output, pair api.Pair) error {
	show(out, pair, func() {
		if active, _ := pair.Active(); f.dryRun {
			out.pair(pair)
		} else {
			out.linef("%s is now active", active.Label())
		}
	})
	if f.dryRun && !pair.Ready {
		return errors.New("the standby is not ready")
	}
	return nil
}

// pair says which member is which, and what is wrong with the standby.
func (o output) pair(pair api.Pair) {
	o.linef("Pair: %v", pair)
	for _, problem := range pair.Problems {
		o.colouredLine("warning", "Pair: "+problem)
	}
}
