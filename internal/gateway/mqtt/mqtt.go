// Package mqtt publishes a station's devices, alarm records and journal to an MQTT broker. docs/gateways.md has the
// topics.
package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	paho "github.com/eclipse/paho.mqtt.golang"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/supervise"
	"github.com/comm485/comm485/internal/text"
)

const (
	keepAlive     = 10 * time.Second
	brokerTimeout = 10 * time.Second
	maxSite       = 64
	atLeastOnce   = 1
)

// Options say where to publish.
type Options struct {
	// Broker is the broker's URL, as [ParseBroker] returns it.
	Broker *url.URL
	// Site is the site's level in each topic. It must pass [CheckSite].
	Site               string
	Username, Password string
	TLS                *tls.Config
	// Writable lets a message on the ack topic acknowledge.
	Writable bool
}

// ParseBroker turns what a user typed into a broker's full URL. Its errors never quote the input, which may contain a
// password.
func ParseBroker(input string) (*url.URL, error) {
	input = strings.TrimSpace(input)
	if !strings.Contains(input, "://") {
		if _, err := strconv.ParseUint(input, 10, 16); err == nil {
			input = "127.0.0.1:" + input
		}
		input = "mqtt://" + input
	}
	broker, err := url.Parse(input)
	if err != nil || broker.Hostname() == "" || len(input) > 2048 || broker.RawQuery+broker.Fragment != "" {
		return nil, errors.New("write the broker as mqtt://host:port or mqtts://host:port")
	}
	port, known := map[string]string{"mqtt": "1883", "tcp": "1883", "mqtts": "8883", "ssl": "8883", "tls": "8883"}[broker.Scheme]
	if !known {
		return nil, fmt.Errorf("the scheme %.20q is neither mqtt nor mqtts", broker.Scheme)
	}
	if number, err := strconv.ParseUint(cmp.Or(broker.Port(), port), 10, 16); err != nil || number == 0 {
		return nil, errors.New("the broker's port must be from 1 to 65535")
	}
	broker.Scheme = map[string]string{"1883": "mqtt", "8883": "mqtts"}[port]
	broker.Host = net.JoinHostPort(broker.Hostname(), cmp.Or(broker.Port(), port))
	if strings.Trim(broker.Path, "/") != "" {
		return nil, errors.New("the broker's URL takes no path: name the site with --site")
	}
	return broker, nil
}

// CheckSite returns an error unless a name can be one level of a topic.
func CheckSite(name string) error {
	if name == "" || len(name) > maxSite || strings.ContainsAny(name, "/+#") || !utf8.ValidString(name) || text.OneLine(name) != name {
		return fmt.Errorf("%.70q cannot name a site: use 1 to %d bytes on one line, without /, + or #", name, maxSite)
	}
	return nil
}

// Publisher keeps a broker up to date.
type Publisher struct {
	Options
	Alarms  *register.Service
	Journal *journal.Journal
	// Memory stores how much of the journal has been published. It must be as durable as the journal.
	Memory bus.Memory
	// Member is the member of a pair that publishes, or NoMember.
	Member gateway.Member
	// Dial, if set, takes the place of a TCP or TLS connection to the broker.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)

	cursor cursor
	// hasConnected is set once the broker has taken a connection.
	hasConnected bool
}

func (p *Publisher) topic(levels ...string) string {
	return strings.Join(append([]string{"comm485", p.Site}, levels...), "/")
}

// Load reads how much of the journal has been published. Call it once, before the journal gets new entries.
func (p *Publisher) Load() { p.cursor.load(p.Memory, p.Journal.Saved(), p.Journal.Last()) }

// Publish connects to the broker, calls working, and publishes until ctx is done or the connection fails. The next call
// goes on from the same place in the journal.
func (p *Publisher) Publish(ctx context.Context, working func(announcement string)) error {
	if p.hasConnected && p.isDisplaced(ctx) {
		return errDisplaced
	}
	err := p.connect(ctx, func() { working("MQTT: publishing to " + p.Broker.Host + " under " + p.topic()) })
	if ctx.Err() != nil {
		return nil //nolint:nilerr // The connection ended because hubd is stopping.
	}
	return fmt.Errorf("no connection to %s, so events wait in the journal: %w", p.Broker.Host, cause(err))
}

// cause removes the addresses from a network error. The local port differs at each attempt, so the same failure would
// otherwise be logged every time.
func cause(err error) error {
	if failed := (*net.OpError)(nil); errors.As(err, &failed) {
		return failed.Err
	}
	return err
}

// clientOptions returns those of a connection that lasts until connCtx is done. ctx limits the dialling.
func (p *Publisher) clientOptions(ctx, connCtx context.Context, clientID string) *paho.ClientOptions {
	return paho.NewClientOptions().AddBroker("tcp://" + p.Broker.Host).SetClientID(clientID).SetProtocolVersion(4).
		SetUsername(p.Username).SetPassword(p.Password).
		SetKeepAlive(keepAlive).SetConnectTimeout(brokerTimeout).SetWriteTimeout(brokerTimeout).SetAutoReconnect(false).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return p.dial(ctx, connCtx) })
}

// connect publishes until the connection fails.
func (p *Publisher) connect(ctx context.Context, connected func()) error {
	// The connection stays open for shutdownGrace after ctx is done, so that the last entries can be sent.
	connCtx, end := context.WithCancelCause(context.WithoutCancel(ctx))
	defer end(nil)
	defer context.AfterFunc(ctx, func() { time.AfterFunc(shutdownGrace, func() { end(ctx.Err()) }) })()
	// Both members of a pair have this identifier, so the broker ends the old one's connection, and sends its will,
	// before it takes the new one's.
	options := p.clientOptions(ctx, connCtx, "hubd-"+p.Site).SetBinaryWill(p.topic("status"), api.JSON(summary{}), atLeastOnce, true).
		SetConnectionLostHandler(func(_ paho.Client, err error) { end(err) })
	s := &session{
		Publisher: p, connCtx: connCtx, devices: retainedMessages{}, records: retainedMessages{},
		retained: make(chan string, 1<<16), commands: make(chan string, maxCommands), overwritten: make(chan struct{}, 1),
	}
	s.client = paho.NewClient(options.SetDefaultPublishHandler(s.handleMessage))
	if err := s.await(s.client.Connect()); err != nil {
		return err
	}
	// hubd never sends DISCONNECT, so that the broker publishes the last will however hubd stops.
	p.hasConnected = true
	connected()
	var commands sync.WaitGroup
	defer commands.Wait()
	defer end(nil)
	commands.Go(func() {
		defer supervise.Recover(ctx)
		s.runCommands()
	})
	if err := s.subscribe(); err != nil {
		return err
	}
	return s.publish(ctx)
}
