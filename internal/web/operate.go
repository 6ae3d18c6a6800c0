package web

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
)

func (s *Server) status(r *request) (api.Status, error) {
	snapshot := s.Alarms.Overview()
	status := api.Status{
		Online: snapshot.Online, Counts: api.Counts(snapshot.Counts), Station: s.Station.Address(), Version: s.Version,
		Role: r.role.String(), User: r.accountName(), Wall: r.wall, Operator: r.role >= account.Operator, Simulated: s.Simulate != nil, JournalFailing: s.Journal.Failing(),
		JournalFailure: s.Journal.Failure(), Advice: s.Station.Advice(), Pair: s.pair(r.isPassedOn()),
	}
	if err := s.Alarms.Problem(); err != nil {
		status.RegisterFailing, status.RegisterFailure = true, err.Error()
	}
	for _, part := range s.Parts.States() {
		if part.Failure != nil {
			status.Outages = append(status.Outages, api.Outage{Name: part.Name, Cause: part.Failure.Error(), Since: part.Since})
		}
	}
	return status, nil
}

func (s *Server) device(r *request) (api.Device, error) {
	d, _ := s.Alarms.Device(r.device.Address)
	return api.DeviceWithRecords(d), nil
}

func (s *Server) connect(r *request) (struct{}, error) {
	address, err := messages.ParseAddress(r.PathValue("address"))
	if err != nil || !address.IsDevice() {
		return struct{}{}, badRequest("%.20q is not the address of one device", r.PathValue("address"))
	}
	return struct{}{}, s.Station.Connect(r.ctx, address)
}

func (s *Server) showVideo(r *request) (api.Video, error) {
	shown, err := s.Station.SelectVideo(r.ctx, r.device.Address)
	return api.Video{Shown: shown}, err
}

var errNeedsOn = badRequest(`the body must be {"on": true} or {"on": false}`)

func (s *Server) setVideo(r *request, in api.Switch) (api.Switch, error) {
	if in.On == nil {
		return in, errNeedsOn
	}
	return in, s.Station.SetVideo(r.ctx, r.device.Address, *in.On)
}

func (r *request) pathNumber() (uint8, error) {
	n, err := strconv.ParseUint(r.PathValue("number"), 10, 8)
	if err != nil {
		return 0, badRequest("%.20q is not the number of an output or a relay", r.PathValue("number"))
	}
	return uint8(n), nil
}

func (s *Server) setOutput(r *request, in api.Input) (api.Input, error) {
	output, err := r.pathNumber()
	if err != nil {
		return in, err
	}
	if in.Input == nil {
		return in, badRequest(`the body must name the "input"`)
	}
	return in, s.Station.Switch(r.ctx, r.device.Address, *in.Input, output)
}

func relaysOf(coils messages.RelayInfo) api.Relays {
	out := api.Relays{Energised: []int{}}
	for i, on := range coils {
		if on {
			out.Energised = append(out.Energised, i+1)
		}
	}
	return out
}

func (s *Server) relays(r *request) (api.Relays, error) {
	if r.device.Address.Class() != messages.ClassRelay {
		return api.Relays{}, badRequest("%s has no relays", r.device.Address.Describe())
	}
	info, err := s.Station.Info(r.ctx, r.device.Address)
	return relaysOf(info.Relays()), err
}

func (s *Server) vote(r *request, in api.Switch) (api.Relays, error) {
	relay, err := r.pathNumber()
	if err != nil {
		return api.Relays{}, err
	}
	if in.On == nil {
		return api.Relays{}, errNeedsOn
	}
	coils, stored, err := s.Upkeep.Vote(r.ctx, rules.Relay{Card: r.device.Address, Number: relay}, *in.On)
	out := relaysOf(coils)
	out.NotStored = !stored
	return out, err
}

func (s *Server) simulate(r *request) error {
	if s.Simulate == nil {
		return statusError{errors.New("this network is real: only hubd sim can do that"), http.StatusNotFound}
	}
	if err := s.Simulate(r.ctx, r.PathValue("verb"), r.device.Address); err != nil {
		return badRequest("%w", err)
	}
	return nil
}
