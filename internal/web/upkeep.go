package web

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/internal/upkeep/rules"
	"github.com/comm485/comm485/messages"
)

// notStoredNote is added to the answer to an action whose record did not reach the disk.
const notStoredNote = "the disk failed, so a restart of hubd may forget this"

// maxZoneText is the most bytes in the selection of a walk test, which is stored and shown as it was typed.
const maxZoneText = 2000

func (s *Server) upkeepRoutes() []route {
	return []route{
		jsonRoute("GET /abnormal", "All that is abnormal: a walk test, inhibits, forced relays, heavy masks and missing devices", s.abnormal).withoutBusLimit(),
		jsonRoute("POST /devices/{device}/inhibit", "Inhibit a device, or change the terms of its inhibit", s.inhibit).
			withQuery("reason", "one line of up to 500 characters").withQuery("owner", "who answers for it").
			withQuery("until", "when it becomes overdue: "+upkeep.EndForms+"; never takes the end away").
			withFlag("lift", "true lifts it at its end, unless the device is in alarm or silent", false).
			withFlag("voters", "true also inhibits the detectors that vote on this card, or are behind this hub", false).withoutBusLimit().forOperators(),
		jsonRoute("DELETE /devices/{device}/inhibit", "Lift an inhibit", s.lift).
			withFlag("voters", "true also lifts the inhibits that were set with this card's or hub's", false).withoutBusLimit().forOperators(),
		jsonRoute("GET /devices/{device}/voters", "The detectors that an inhibit of this card or hub does not stop", s.voters).withoutBusLimit(),
		jsonRoute("GET /walk-test", "The walk test that is on, or the report of the last one", s.walkTest).withoutBusLimit(),
		jsonBodyRoute("POST /walk-test", "Start a walk test; light no lamp until its phase is running", s.startWalkTest).forOperators(),
		jsonBodyRoute("PATCH /walk-test", "Give the walk test a new end", s.extendWalkTest).withoutBusLimit().forOperators(),
		jsonRoute("DELETE /walk-test", "End the walk test; its report is final when its phase is over", s.endWalkTest).withoutBusLimit().forOperators(),
	}
}

func (s *Server) abnormal(*request) (api.Abnormal, error) {
	return api.AbnormalOf(s.Upkeep.Abnormal()), nil
}

func (r *request) terms() (terms rules.Terms, err error) {
	query := r.URL.Query()
	terms = rules.Terms{Reason: strings.TrimSpace(query.Get("reason")), Owner: strings.TrimSpace(query.Get("owner"))}
	terms.Endless = strings.EqualFold(query.Get("until"), "never")
	if !terms.Endless {
		terms.Until, err = upkeep.ParseEnd(query.Get("until"), time.Now())
	}
	lifts, liftsErr := r.flag("lift")
	terms.Lifts = lifts
	return terms, cmp.Or(err, liftsErr)
}

func (s *Server) inhibit(r *request) (api.Device, error) {
	address := r.device.Address
	terms, termsErr := r.terms()
	withVoters, votersErr := r.flag("voters")
	if err := cmp.Or(termsErr, votersErr); err != nil {
		return api.Device{}, err
	}
	stored, err := s.Upkeep.Inhibit(r.ctx, address, terms)
	if err == nil && withVoters {
		terms.With = address
		// Those that were inhibited with it earlier take the new terms too.
		voters := slices.Concat(s.Upkeep.Voters(address), s.Upkeep.InhibitedWith(address))
		err = forVoters(r, voters, &stored, func(voter messages.Address) (bool, error) { return s.Upkeep.Inhibit(r.ctx, voter, terms) })
	}
	return s.deviceWithNotes(r, upkeep.VotersNote(address, len(s.Upkeep.Voters(address))), stored), err
}

func (s *Server) lift(r *request) (api.Device, error) {
	withVoters, err := r.flag("voters")
	if err != nil {
		return api.Device{}, err
	}
	stored, err := s.Upkeep.Lift(r.ctx, r.device.Address)
	if err == nil && withVoters {
		err = forVoters(r, s.Upkeep.InhibitedWith(r.device.Address), &stored, func(voter messages.Address) (bool, error) { return s.Upkeep.Lift(r.ctx, voter) })
	}
	note := ""
	if left := len(s.Upkeep.InhibitedWith(r.device.Address)); left > 0 {
		note = fmt.Sprintf("the inhibits of its voters stay: there are %d", left)
	}
	return s.deviceWithNotes(r, note, stored), err
}

// forVoters acts on each voter. One failure does not stop the others. It clears stored if any record missed the disk.
func forVoters(r *request, voters []messages.Address, stored *bool, act func(messages.Address) (bool, error)) error {
	var failures []error
	voters = slices.Compact(slices.Sorted(slices.Values(voters)))
	for _, voter := range voters {
		if err := r.ctx.Err(); err != nil {
			return err
		}
		written, err := act(voter)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", voter.Describe(), err))
		}
		*stored = *stored && written
	}
	if len(failures) > 0 {
		return fmt.Errorf("it failed for %d of the %d voters of %s: %w", len(failures), len(voters), r.device.Address.Describe(), failures[0])
	}
	return nil
}

func (s *Server) deviceWithNotes(r *request, note string, stored bool) api.Device {
	device, _ := s.device(r) // It cannot fail.
	if note != "" {
		device.Notes = append(device.Notes, note)
	}
	if !stored {
		device.Notes = append(device.Notes, notStoredNote)
	}
	return device
}

func (s *Server) voters(r *request) (api.Voters, error) {
	voters := append([]messages.Address{}, s.Upkeep.Voters(r.device.Address)...)
	return api.Voters{Voters: voters, Note: upkeep.VotersNote(r.device.Address, len(voters)), Inhibited: s.Upkeep.InhibitedWith(r.device.Address)}, nil
}

func (s *Server) walkTest(*request) (api.WalkTest, error) {
	return api.WalkTestOf(s.Upkeep.WalkTest()), nil
}

func (s *Server) walkTestAfter(stored bool, err error) (api.WalkTest, error) {
	test := api.WalkTestOf(s.Upkeep.WalkTest())
	test.NotStored = !stored
	return test, err
}

func (s *Server) startWalkTest(r *request, in api.WalkTestPlan) (api.WalkTest, error) {
	zone := strings.TrimSpace(in.Zone)
	if zone == "" || len(zone) > maxZoneText {
		return api.WalkTest{}, badRequest(`the body must name the "zone", in up to %d bytes`, maxZoneText)
	}
	until, untilErr := upkeep.ParseEnd(in.Until, time.Now())
	devices, devicesErr := s.addressSet(zone)
	if err := errors.Join(untilErr, devicesErr); err != nil {
		return api.WalkTest{}, err
	}
	return s.walkTestAfter(true, s.Upkeep.StartWalkTest(r.ctx, rules.Plan{
		Zone: text.OneLine(strings.TrimPrefix(zone, "zone:")), Owner: cmp.Or(strings.TrimSpace(in.Owner), r.user),
		Until: until, Devices: slices.Collect(maps.Keys(devices)),
	}))
}

func (s *Server) extendWalkTest(r *request, in api.Extension) (api.WalkTest, error) {
	until, err := upkeep.ParseEnd(in.Until, time.Now())
	if err != nil {
		return api.WalkTest{}, err
	}
	return s.walkTestAfter(s.Upkeep.ExtendWalkTest(r.ctx, until))
}

func (s *Server) endWalkTest(r *request) (api.WalkTest, error) {
	return s.walkTestAfter(s.Upkeep.EndWalkTest(r.ctx))
}

var (
	abnormalMetric = metricDesc("abnormal", "What is abnormal. While the hub is lost, only what the station itself keeps.", "kind")
	overdueMetric  = metricDesc("overdue", "Inhibits and walk tests that have outlasted their end.")
)

func (s *Server) collectUpkeep(metrics chan<- prometheus.Metric) {
	items, _ := s.Upkeep.Abnormal()
	counts, overdue := map[upkeep.Kind]float64{}, 0.0
	for _, item := range items {
		counts[item.Kind]++
		if item.Overdue {
			overdue++
		}
	}
	for _, kind := range upkeep.Kinds {
		metrics <- prometheus.MustNewConstMetric(abnormalMetric, prometheus.GaugeValue, counts[kind], string(kind))
	}
	metrics <- prometheus.MustNewConstMetric(overdueMetric, prometheus.GaugeValue, overdue)
}

// upkeepEvent encodes the stream's event "upkeep", unless the subscriber has it already.
func (c *subscriber) upkeepEvent() []byte {
	now := api.UpkeepOf(c.server.Upkeep.Summary())
	if !c.devices || c.upkeep != nil && *c.upkeep == now {
		return nil
	}
	c.upkeep = &now
	return fmt.Appendf(nil, "event: upkeep\ndata: %s\n\n", api.JSON(now))
}
