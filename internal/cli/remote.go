package cli

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/user"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/node"
	"github.com/comm485/comm485/internal/tomlfile"
	"github.com/comm485/comm485/link"
)

const dialTimeout = 5 * time.Second

// remoteFlags say how a command reaches the network: through a running hubd, or directly on a port.
type remoteFlags struct {
	server, tokenFile, caFile string
	port                      string
	baud                      int
	address                   tomlfile.Address
	direction                 link.Direction
}

// session is what a remote command works with: a client of the HTTP API, and the output.
type session struct {
	output
	ctx    context.Context
	cmd    *cobra.Command
	client *api.Client
}

// remote sets up a command that uses the HTTP API, of a running hubd or of a temporary station on --port. Unless the
// command says otherwise, the shell completes its arguments as devices.
func remote(cmd *cobra.Command, run func(s *session, args []string) error) *cobra.Command {
	var f remoteFlags
	flags, asJSON := cmd.Flags(), jsonFlag(cmd)
	flags.StringVar(&f.server, "http", "", "the `address` or URL of the running hubd (default $HUBD_HTTP, else "+config.DefaultHTTP+")")
	flags.StringVar(&f.tokenFile, "token-file", "", "a `file` with its token (default $HUBD_TOKEN)")
	flags.StringVar(&f.caFile, "ca-file", "", "trust the certificate in this PEM `file`")
	flags.StringVar(&f.port, "port", "", "need no hubd: be a display on this `port` of the master hub")
	flags.IntVar(&f.baud, "baud", bus.DefaultBaud, "the baud `rate` of --port")
	flags.Var(textFlag{&f.address, "hex"}, "station-address", "the display address on --port (default 0x3FFD)")
	directionFlag(cmd, &f.direction)
	cmd.MarkFlagsMutuallyExclusive("http", "port")
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = f.completeDevice
	}
	cmd.RunE = action(func(cmd *cobra.Command, args []string) (err error) {
		s := &session{output: newOutput(cmd, *asJSON), ctx: cmd.Context(), cmd: cmd}
		leave := func() {}
		if f.port != "" {
			s.client, leave, err = f.join(s.ctx)
		} else {
			s.client, err = f.dial()
		}
		if err != nil {
			return err
		}
		defer leave()
		defer s.client.HTTP.CloseIdleConnections()
		err = run(s, args)
		switch {
		case errors.As(err, &x509.UnknownAuthorityError{}):
			err = fmt.Errorf("%w; give --ca-file, with its certificate or that of its CA", err)
		case errors.As(err, &api.Unreachable{}) && f.server == "":
			err = fmt.Errorf("%w; start one, or give --http or --port", err)
		}
		return cmp.Or(err, s.flush()) // flush even after an error, to show the results that came before it
	})
	return cmd
}

func userName() string {
	if current, err := user.Current(); err == nil {
		return "command by " + current.Username
	}
	return "command"
}

func (f *remoteFlags) dial() (*api.Client, error) {
	base := strings.TrimSuffix(cmp.Or(f.server, os.Getenv("HUBD_HTTP"), config.DefaultHTTP), "/")
	if !strings.Contains(base, "://") {
		address, err := access.Address(base)
		if err != nil {
			return nil, usagef("%.60q is neither host:port nor a URL", base)
		}
		base = "http://" + address
	}
	token, err := config.ReadSecret(f.tokenFile, "HUBD_TOKEN")
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, TLSHandshakeTimeout: dialTimeout}
	transport.TLSClientConfig, err = config.LoadTLS(f.caFile, "", "")
	if err != nil {
		return nil, err
	}
	return &api.Client{HTTP: &http.Client{Transport: transport}, Base: base, Token: cmp.Or(token, savedToken(base), os.Getenv("HUBD_READ_TOKEN")), User: userName()}, nil
}

// join starts a temporary station on --port, and returns a client of its API and a function that stops it.
func (f *remoteFlags) join(ctx context.Context) (client *api.Client, leave func(), err error) {
	line, err := link.NewLine(f.port, link.Options{Timing: bus.Timing{Baud: f.baud}, Direction: f.direction})
	if err != nil {
		return nil, nil, usageError{err}
	}
	temporary, err := node.Join(ctx, line, f.address.Address, version())
	if err != nil {
		return nil, nil, err
	}
	transport := &http.Transport{DialContext: temporary.Dial}
	return &api.Client{HTTP: &http.Client{Transport: transport}, Base: "http://localhost", User: userName()}, temporary.Leave, nil
}

func (f *remoteFlags) completeDevice(cmd *cobra.Command, _ []string, typed string) (choices []cobra.Completion, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	if client, err := f.dial(); err == nil && f.port == "" {
		devices, _ := api.Get[[]api.Device](ctx, client, "/devices") // if no hubd answers, there are no completions
		for _, d := range devices {
			if address := d.Address.String()[1:]; strings.HasPrefix(address, strings.ToUpper(typed)) {
				choices = append(choices, cobra.CompletionWithDesc(address, oneLine(cmp.Or(d.Name, d.Class))))
			} else if strings.HasPrefix(strings.ToLower(d.Name), strings.ToLower(typed)) {
				choices = append(choices, oneLine(d.Name))
			}
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

func get[Out any](s *session, path string) (Out, error) { return api.Get[Out](s.ctx, s.client, path) }

func call[Out any](s *session, method, path string, body []byte) (Out, error) {
	return api.Call[Out](s.ctx, s.client, method, path, body)
}

// forEach calls do for each device, with ranges and zones expanded, and prints the results. One device's error does not
// stop the others, unless the server cannot be reached.
func forEach[Out any](s *session, devices []string, do func(device string) (Out, error), describe func(Out) string) error {
	results, failures := []Out{}, []string{}
	for _, device := range s.expand(devices, anyDevice) {
		result, err := do(device)
		switch {
		case errors.As(err, &api.Unreachable{}):
			return err
		case err != nil:
			failures = append(failures, err.Error())
		default:
			results = append(results, result)
		}
	}
	show(s.output, results, func() {
		for _, result := range results {
			s.line(describe(result))
		}
	})
	if len(failures) > 0 {
		return errors.New(strings.Join(failures, "; "))
	}
	return nil
}
