package node

import (
	"cmp"
	"errors"
	"log/slog"
	"os"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/access"
	"github.com/comm485/comm485/internal/config"
	"github.com/comm485/comm485/internal/gateway"
	"github.com/comm485/comm485/internal/gateway/mqtt"
	"github.com/comm485/comm485/internal/stationwarn"
	"github.com/comm485/comm485/internal/store"
	"github.com/comm485/comm485/internal/supervise"
)

// loadMQTT checks the [mqtt] table and reads the files that it names.
func loadMQTT(m config.MQTT) (options mqtt.Options, err error) {
	hostname, _ := os.Hostname() // without a host name, CheckSite asks the user to name the site
	options = mqtt.Options{Site: cmp.Or(m.Site.Value, hostname), Writable: m.AllowWrites}
	options.Broker, err = mqtt.ParseBroker(m.URL.Value)
	if err := cmp.Or(err, mqtt.CheckSite(options.Site)); err != nil {
		return options, SettingError{err}
	}
	password, err := config.ReadSecret(m.PasswordFile, "HUBD_MQTT_PASSWORD")
	if err != nil {
		return options, err
	}
	passwordInURL, _ := options.Broker.User.Password()
	options.Username = cmp.Or(options.Broker.User.Username(), m.Username)
	options.Password = cmp.Or(passwordInURL, password)
	switch {
	case options.Password != "" && options.Username == "":
		return options, errors.New("there is a password, and no username")
	case options.Broker.Scheme == "mqtt" && m.CAFile+m.TLSCert+m.TLSKey != "":
		return options, errors.New("there are certificates, and the URL does not start with mqtts://")
	}
	options.TLS, err = config.LoadTLS(m.CAFile, m.TLSCert, m.TLSKey)
	return options, err
}

// openMQTT adds the publisher. With a state folder, its cursor in the journal survives a restart.
func (f *frontend) openMQTT(options mqtt.Options) {
	warnOfClearPassword(options, f.log)
	publisher := &mqtt.Publisher{Options: options, Alarms: f.alarms, Journal: f.journal, Memory: bus.Records{}}
	if f.stateDir != "" {
		memory := store.OpenNamed(f.stateDir, "mqtt-"+gateway.Hex(f.station.Address())+".db")
		publisher.Memory = memory
		f.onStop(memory.Close)
	}
	publisher.Load()
	f.keep(supervise.Part{Name: "MQTT", Warning: stationwarn.MQTT, Run: publisher.Publish})
}

func warnOfClearPassword(options mqtt.Options, log *slog.Logger) {
	if options.Password != "" && options.Broker.Scheme == "mqtt" && !access.IsLoopback(options.Broker.Host) {
		log.Warn("without mqtts://, the MQTT password crosses the network in the clear")
	}
}
