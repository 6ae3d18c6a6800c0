package web

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/comm485/comm485/internal/api"
)

// Pair is the pair of which this hubd is a member.
type Pair interface {
	// Status has this member as This.
	Status() api.Pair
	// Switchover has the active member hand over, and waits until it has. Its error says why it has not.
	Switchover(ctx context.Context) error
	// Hold keeps this server running through a handover until release is called, or for a moment at most.
	Hold() (release func())
}

var errNoPair = statusError{errors.New("this hubd is not a member of a pair; for a pair of slave hubs, give \"hubd switchover\" a member's configuration file"), http.StatusConflict}

func (s *Server) pairRoutes() []route {
	switchover := rawRoute("POST /switchover", "Have the active member of a pair hand over to the standby, and wait until it has", s.switchover).withoutBusLimit().
		withChoice("to", "the member that is to be active; with this or other, a repeated request does not switch back", "standby", "this", "other")
	switchover.out = reflect.TypeFor[api.Pair]()
	return []route{switchover}
}

// isPassedOn reports whether the caller is connected to the other member, which has passed it on through the link.
func (r *request) isPassedOn() bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr)
	return ok && local.Network() == "peer"
}

// pair returns the pair as a caller sees it, or nil if there is none.
func (s *Server) pair(passedOn bool) *api.Pair {
	if s.Pair == nil {
		return nil
	}
	pair := s.Pair.Status()
	if passedOn {
		pair.This, pair.Other = pair.Other, pair.This
	}
	return &pair
}

// switchover writes its whole answer itself, because a member that has handed over then closes its connections.
func (s *Server) switchover(r *request) error {
	if s.Pair == nil {
		return errNoPair
	}
	to, err := r.choice("to")
	if err != nil {
		return err
	}
	defer s.Pair.Hold()()
	if to == "standby" || !s.hasSwitched((to == "this") != r.isPassedOn()) {
		s.Station.Note(r.ctx, 0, "request: switchover")
		if err := s.Pair.Switchover(r.ctx); err != nil {
			s.Station.Note(r.ctx, 0, "request failed: switchover: "+err.Error())
			return statusError{err, http.StatusConflict}
		}
	}
	body := append(api.JSON(s.pair(r.isPassedOn())), '\n')
	r.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	r.w.Header().Set("Connection", "close")
	write(r.w, http.StatusOK, "application/json", body)
	_ = http.NewResponseController(r.w).Flush() // This fails only if the caller has gone.
	return nil
}

// hasSwitched reports whether the lines are with the member that serves the request, or if toSelf is false, whether it has
// left them to the other.
func (s *Server) hasSwitched(toSelf bool) bool {
	pair := s.Pair.Status()
	if toSelf {
		return pair.This.State == api.MemberActive
	}
	return pair.This.State != api.MemberActive && pair.Other.State != api.MemberAbsent
}

// pairEvent encodes the state of the pair, unless the subscriber has it already.
func (c *subscriber) pairEvent() []byte {
	pair := c.server.pair(c.passedOn)
	if pair == nil || reflect.DeepEqual(pair, c.pair) {
		return nil
	}
	c.pair = pair
	return fmt.Appendf(nil, "event: pair\ndata: %s\n\n", api.JSON(pair))
}

var (
	pairActiveMetric  = metricDesc("pair_active", "1 if the member that was asked is the active one.", "name", "default")
	pairReadyMetric   = metricDesc("pair_ready", "1 while the standby is present, in step and has no problem.")
	pairProblemMetric = metricDesc("pair_problem", "1 for each thing that is wrong with the pair.", "problem")
)

// pairCollector collects the pair's metrics for the callers that were, or were not, passed on.
func (s *Server) pairCollector(passedOn bool) prometheus.CollectorFunc {
	return func(metrics chan<- prometheus.Metric) {
		pair := s.pair(passedOn)
		if pair == nil {
			return
		}
		put := func(metric *prometheus.Desc, on bool, labels ...string) {
			metrics <- prometheus.MustNewConstMetric(metric, prometheus.GaugeValue, map[bool]float64{true: 1}[on], labels...)
		}
		put(pairActiveMetric, pair.This.State == api.MemberActive, pair.This.Name, string(pair.This.Default))
		put(pairReadyMetric, pair.Ready)
		for _, problem := range pair.Problems {
			put(pairProblemMetric, true, problem)
		}
	}
}
