// Package mqtt publishes a station's devices and journal to an MQTT broker. docs/gateways.md has the topics.
package mqtt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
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
	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

const (
	keepAlive                = 10 * time.Second
	patience                 = 10 * time.Second
	firstRetry, longestRetry = 250 * time.Millisecond, 5 * time.Second
	maxSite                  = 64
	atLeastOnce              = 1
)

// Options say where to publish.
type Options struct {
	// Broker is from [ParseBroker].
	Broker *url.URL
	// Site has passed [CheckSite].
	Site               string
	Username, Password string
	TLS                *tls.Config
	// Writable lets a message acknowledge.
	Writable bool
}

// ParseBroker completes what a user typed. An error never repeats it, since it may hold a password.
func ParseBroker(typed string) (*url.URL, error) {
	if typed = strings.TrimSpace(typed); !strings.Contains(typed, "://") {
		if _, err := strconv.ParseUint(typed, 10, 16); err == nil {
			typed = "127.0.0.1:" + typed
		}
		typed = "mqtt://" + typed
	}
	broker, err := url.Parse(typed)
	if err != nil || broker.Hostname() == "" || len(typed) > 2048 || broker.RawQuery+broker.Fragment != "" {
		return nil, errors.New("write the broker as mqtt://host:port or mqtts://host:port")
	}
	port, known := map[string]string{"mqtt": "1883", "tcp": "1883", "mqtts": "8883", "ssl": "8883", "tls": "8883"}[broker.Scheme]
	if !known {
		return nil, fmt.Errorf("the scheme %.20q is neither mqtt nor mqtts", broker.Scheme)
	} else if number, err := strconv.ParseUint(cmp.Or(broker.Port(), port), 10, 16); err != nil || number == 0 {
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
	Station *station.Station
	Journal *journal.Journal
	// Memory keeps how far the journal has been sent. It must last as long as the journal does.
	Memory bus.Memory
	Log    *slog.Logger

	cursor cursor
}

func (p *Publisher) topic(levels ...string) string {
	return strings.Join(append([]string{"comm485", p.Site}, levels...), "/")
}

// Start notes where the journal stands, and returns what publishes until ctx is done. A broker that is away is no error.
func (p *Publisher) Start() func(context.Context) {
	p.cursor.load(p.Memory, p.Journal.Last())
	return p.run
}

func (p *Publisher) run(ctx context.Context) {
	said := ""
	say := func(level slog.Level, news string) {
		if news != said {
			said = news
			p.Log.Log(ctx, level, "MQTT: "+news)
		}
	}
	for retry := firstRetry; ctx.Err() == nil; retry = min(2*retry, longestRetry) {
		began := time.Now()
		err := p.connect(ctx, func() { say(slog.LevelInfo, "publishing to "+p.Broker.Host+" under "+p.topic()) })
		if ctx.Err() == nil {
			say(slog.LevelWarn, fmt.Sprintf("no connection to %s, so events wait in the journal: %v", p.Broker.Host, cause(err)))
		}
		if time.Since(began) > longestRetry {
			retry = firstRetry
		}
		select {
		case <-ctx.Done():
		case <-time.After(retry):
		}
	}
}

// cause leaves out the local port, which differs at each try.
func cause(err error) error {
	if failed := (*net.OpError)(nil); errors.As(err, &failed) {
		return failed.Err
	}
	return err
}

// connect publishes until the connection fails.
func (p *Publisher) connect(ctx context.Context, connected func()) error {
	// The connection outlives ctx a little, to send the last entries.
	alive, end := context.WithCancelCause(context.WithoutCancel(ctx))
	defer end(nil)
	defer context.AfterFunc(ctx, func() { time.AfterFunc(farewell, func() { end(ctx.Err()) }) })()
	options := paho.NewClientOptions().AddBroker("tcp://"+p.Broker.Host).SetClientID("hubd-"+p.Site).SetProtocolVersion(4).
		SetUsername(p.Username).SetPassword(p.Password).SetBinaryWill(p.topic("status"), api.JSON(summary{}), atLeastOnce, true).
		SetKeepAlive(keepAlive).SetConnectTimeout(patience).SetWriteTimeout(patience).SetAutoReconnect(false).
		SetConnectionLostHandler(func(_ paho.Client, err error) { end(err) }).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return p.dial(ctx, alive) })
	s := &session{
		Publisher: p, alive: alive, published: map[messages.Address]string{},
		retained: make(chan messages.Address, 1<<16), commands: make(chan string, maxCommands),
	}
	s.client = paho.NewClient(options.SetDefaultPublishHandler(s.hear))
	if err := s.await(s.client.Connect()); err != nil {
		return err
	}
	// There is no DISCONNECT, so that the broker publishes the will however hubd ends.
	connected()
	var commands sync.WaitGroup
	defer commands.Wait()
	defer end(nil)
	commands.Go(s.obey)
	if err := s.subscribe(); err != nil {
		return err
	}
	return s.publish(ctx)
}
