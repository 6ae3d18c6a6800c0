package supervise

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/messages"
)

const (
	// warnInterval is how often the warnings are raised again, in case one was cleared or the station was offline.
	warnInterval = time.Second
	// maxCauses limits the lines that one outage writes to the log, since a cause's text may differ at each attempt.
	maxCauses = 4
)

// Station shows outages to the displays and gateways. It may refuse a warning, as it does while it is offline.
type Station interface {
	Address() messages.Address
	RaiseWarning(messages.Warning) error
	WithdrawWarning(messages.Warning) error
	Note(ctx context.Context, device messages.Address, text string)
}

// Audience is who learns of outages.
type Audience struct {
	Log *slog.Logger
	// Station raises the warnings, and puts the causes in the journal. It is nil on a slave hub.
	Station Station
	// Summary is given one line that lists the outages, whenever that changes. The line is empty once there are none.
	Summary func(string)
}

// Report tells the audience of announcements and outages until ctx is done.
func (s *Supervisor) Report(ctx context.Context, audience Audience) {
	r := reporter{Audience: audience, announced: map[string]string{}, causes: map[string][]string{}, raised: map[messages.Warning]bool{}}
	ticker := time.NewTicker(warnInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		states := s.States()
		for _, state := range states {
			r.tell(ctx, state)
		}
		r.summarise(states)
		r.warn(states)
		select {
		case <-s.changed:
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

// reporter remembers what the audience has been told.
type reporter struct {
	Audience
	// announced and causes hold, for each name, the last announcement and the causes of the present outage.
	announced map[string]string
	causes    map[string][]string
	raised    map[messages.Warning]bool
	summary   string
}

// tell writes what is new about one part to the log and the journal.
func (r *reporter) tell(ctx context.Context, state State) {
	told := r.causes[state.Name]
	if state.Failure != nil {
		if cause := state.Failure.Error(); len(told) < maxCauses && !slices.Contains(told, cause) {
			r.causes[state.Name] = append(told, cause)
			r.note(ctx, slog.LevelWarn, state.Outage())
			if bug, isBug := errors.AsType[panicError](state.Failure); isBug {
				r.Log.Error("please report the bug, with this: " + bug.stack)
			}
		}
		return
	}
	if told != nil {
		delete(r.causes, state.Name)
		delete(r.announced, state.Name)
		r.note(ctx, slog.LevelInfo, state.Name+" is back in service")
	}
	if state.Announcement != r.announced[state.Name] {
		r.announced[state.Name] = state.Announcement
		if state.Announcement != "" { // A part that has been made anew has none yet.
			r.Log.Info(state.Announcement)
		}
	}
}

func (r *reporter) note(ctx context.Context, level slog.Level, line string) {
	r.Log.Log(ctx, level, line)
	if r.Station != nil {
		r.Station.Note(ctx, r.Station.Address(), line)
	}
}

func (r *reporter) summarise(states []State) {
	var outages []string
	for _, state := range states {
		if state.Failure != nil {
			outages = append(outages, state.Outage())
		}
	}
	if summary := strings.Join(outages, ". "); summary != r.summary {
		r.summary = summary
		r.Summary(summary)
	}
}

// warn raises the warning of each outage, and withdraws the others. What the station refuses is repeated next time.
func (r *reporter) warn(states []State) {
	if r.Station == nil {
		return
	}
	ended := maps.Clone(r.raised)
	for _, state := range states {
		if state.Failure == nil {
			continue
		}
		delete(ended, state.Warning)
		if r.Station.RaiseWarning(state.Warning) == nil {
			r.raised[state.Warning] = true
		}
	}
	for code := range ended {
		if r.Station.WithdrawWarning(code) == nil {
			delete(r.raised, code)
		}
	}
}

// Outage describes the part's outage.
func (s State) Outage() string { return fmt.Sprintf("%s is out of service: %v", s.Name, s.Failure) }
