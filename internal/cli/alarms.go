package cli

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/station"
)

func newAlarmsCommand() *cobra.Command {
	cmd := remote(&cobra.Command{
		Use: "alarms [ID | DEVICE]...", Short: "Show the open alarms, failures and warnings",
		Long: `Show the open records of the alarm register, oldest first. A record stays until
it has ended and a person has acknowledged it. One that is lost began before its
device, or the hub, went silent. While the hub is lost, this fails after the list.
Failures with one cause, a slave hub or a port, are one row. Give its ID to see each.`,
		Example: "  hubd alarms\n  hubd alarms ack 1201 --note \"hot work, permit 114\"\n  hubd alarms reset 1201",
		Args:    cobra.ArbitraryArgs,
	}, func(s *session, args []string) error {
		records, err := s.records(args)
		if err != nil {
			return err
		}
		status, err := get[api.Status](s, "/status")
		if err != nil {
			return err
		}
		var causes map[alarm.ID]api.Cause
		if len(args) == 0 {
			causes, err = s.causes(records)
		}
		if err != nil {
			return err
		}
		show(s.output, records, func() {
			if len(records) > 0 {
				s.recordTable(records, causes)
			} else if status.Online {
				s.line("there are no open records")
			}
			s.storageProblems(status)
		})
		if !status.Online {
			return station.ErrOffline
		}
		return nil
	})
	cmd.AddCommand(newAlarmsAckCommand(), newAlarmsResetCommand(), newAlarmsPictureCommand())
	return cmd
}

// records returns the open records that the arguments name, or all of them if there is none.
func (s *session) records(args []string) ([]api.Alarm, error) {
	records, err := get[[]api.Alarm](s, "/alarms")
	if err != nil || len(args) == 0 {
		return records, err
	}
	chosen := map[alarm.ID]bool{}
	for _, arg := range args {
		matches, err := s.matcher(arg, records)
		if err != nil {
			return nil, err
		}
		for _, record := range records {
			chosen[record.ID] = chosen[record.ID] || matches(record)
		}
	}
	// A failed hub stands for the failures that it explains too.
	hubs := map[alarm.ID]bool{}
	for _, record := range records {
		hubs[record.ID] = chosen[record.ID] && record.Address.Class() == messages.ClassHub
	}
	return slices.DeleteFunc(records, func(record api.Alarm) bool { return !chosen[record.ID] && !hubs[record.Cause] }), nil
}

// matcher reads an argument as the id of a record or a cause, or as a device. An id has more digits than any address.
func (s *session) matcher(arg string, records []api.Alarm) (func(api.Alarm) bool, error) {
	id, notID := strconv.ParseUint(arg, 10, 64)
	hasID := func(record api.Alarm) bool {
		return record.ID == alarm.ID(id) || id != 0 && record.Cause == alarm.ID(id)
	}
	looksLikeID := notID == nil && len(arg) > 4
	if looksLikeID && slices.ContainsFunc(records, hasID) {
		return hasID, nil
	}
	// An address is looked up alone, which also finds a device of which only a record is left.
	var devices []api.Device
	var err error
	if _, notAddress := messages.ParseAddress(arg); notAddress == nil {
		devices = make([]api.Device, 1)
		devices[0], err = get[api.Device](s, api.DevicePath(arg, ""))
	} else {
		devices, err = s.selected(arg)
	}
	if err != nil && looksLikeID {
		err = fmt.Errorf("%w: %d", alarm.ErrNoRecord, id)
	}
	return func(record api.Alarm) bool {
		return slices.ContainsFunc(devices, func(d api.Device) bool { return d.Address == record.Address })
	}, err
}

// recordTable prints records, with one row for those of each cause.
func (s *session) recordTable(records []api.Alarm, causes map[alarm.ID]api.Cause) {
	s.line("ID", "RAISED", "DEVICE", "STATE")
	hasLaterAlarm := slices.ContainsFunc(records, func(r api.Alarm) bool { return r.Kind == alarm.Alarm && !r.FirstOut })
	fold(records, causes, func(record api.Alarm) {
		state := describeRecord(record)
		if record.FirstOut && hasLaterAlarm {
			state = "first " + state
		}
		s.colouredLine(toneOf(record), fmt.Sprint(record.ID), record.Raised.Local().Format(localTime), record.Label(), state)
	}, func(cause api.Cause, members []api.Alarm) {
		s.colouredLine(string(alarm.Failure), fmt.Sprint(cause.ID), members[0].Raised.Local().Format(localTime), cause.Label(), describeCause(members))
	})
}

func toneOf(record api.Alarm) string {
	if record.Kind == alarm.Alarm && record.Acknowledged {
		return string(station.StateAcknowledged)
	}
	return string(record.Kind)
}

// describeRecord gives the form "alarm, lost, 3 times, acknowledged by Ann at 10.0.0.7: hot work".
func describeRecord(record api.Alarm) string {
	parts := []string{string(record.Kind), string(record.Condition)}
	if detail := record.Warning + record.Reason; detail != "" {
		parts[0] += " (" + detail + ")"
	}
	if record.Inhibited {
		parts = append(parts, "inhibited")
	}
	if record.Count > 1 {
		parts = append(parts, plural(record.Count, "time"))
	}
	return strings.Join(append(parts, describeAcknowledgement(record)), ", ")
}

func describeAcknowledgement(record api.Alarm) string {
	switch {
	case !record.Acknowledged:
		return "unacknowledged"
	case record.Note == "":
		return "acknowledged (" + record.AcknowledgedBy + ")"
	}
	return "acknowledged (" + record.AcknowledgedBy + "): " + record.Note
}

func nameRecord(record api.Alarm) string {
	return fmt.Sprintf("the %s %s of %s", record.Condition, record.Kind, record.Label())
}

func noteFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("note", "", fmt.Sprintf("a line of `text` for the record and the journal, up to %d characters", alarm.MaxNote))
}

// warnIfNotStored tells the user of an action that a restart could undo.
func (s *session) warnIfNotStored(notStored bool) {
	if notStored {
		fmt.Fprintln(s.cmd.ErrOrStderr(), "hubd: the alarm register cannot be saved, so a restart may undo this")
	}
}

func newAlarmsAckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "ack {ID | DEVICE}...", Short: "Acknowledge records",
		Long:    "Acknowledge records. The ID of a cause, or a failed slave hub, stands for all the\nfailures that it explains, and never for an alarm behind it.",
		Example: "  hubd alarms ack 1798004251001\n  hubd alarms ack \"Export pump\" --note \"hot work, permit 114\"\n  hubd alarms ack --all",
	}
	all, note := cmd.Flags().Bool("all", false, "acknowledge every open record"), noteFlag(cmd)
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if *all == (len(args) > 0) {
			return errors.New("name records or devices, or give --all")
		}
		return alarm.CheckNote(*note)
	}
	return remote(cmd, func(s *session, args []string) error {
		records, err := s.records(args)
		if err != nil {
			return err
		}
		selection := api.Selection{IDs: []alarm.ID{}, Note: *note}
		for _, record := range records {
			// A note on a record that is acknowledged already goes to the journal, if the user named that record.
			if !record.Acknowledged || !*all {
				selection.IDs = append(selection.IDs, record.ID)
			}
		}
		causes, err := s.causes(records)
		if err != nil {
			return err
		}
		outcome, err := call[api.Outcome](s, http.MethodPost, "/alarms/ack", api.JSON(selection))
		if err != nil {
			return err
		}
		show(s.output, outcome.Alarms, func() {
			fold(outcome.Alarms, causes, func(record api.Alarm) { s.line("acknowledged " + nameRecord(record)) }, func(cause api.Cause, members []api.Alarm) {
				s.linef("acknowledged %s caused by %s", plural(len(members), "failure"), cause.Label())
			})
			if len(outcome.Alarms) == 0 && *note != "" && len(selection.IDs) > 0 {
				s.line("it was acknowledged already; the note is in the journal")
			} else if len(outcome.Alarms) == 0 {
				s.line("there was nothing to acknowledge")
			}
		})
		s.warnIfNotStored(outcome.NotStored)
		return nil
	})
}

func newAlarmsResetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "reset {ID | DEVICE}...", Short: "End a lost alarm",
		Long: `Say that a lost alarm is over, although its detector cannot. The record closes
once it is acknowledged too. For a camera that answers, use 'hubd reset-alarm'.`,
		Example: "  hubd alarms reset 1201 --note \"fire is out, camera destroyed\"",
	}
	note := noteFlag(cmd)
	cmd.Args = cobra.MatchAll(arguments(1, many), func(*cobra.Command, []string) error { return alarm.CheckNote(*note) })
	return remote(cmd, func(s *session, args []string) error {
		args = s.expand(args, func(d api.Device) bool { return d.AlarmCondition == alarm.Lost })
		return forEach(s, args, func(arg string) (api.Alarm, error) {
			records, err := s.records([]string{arg})
			if err != nil {
				return api.Alarm{}, err
			}
			// A device stands for its alarm. Its other records are reset by their ids.
			i := slices.IndexFunc(records, func(r api.Alarm) bool { return r.Kind == alarm.Alarm || fmt.Sprint(r.ID) == arg })
			if i < 0 {
				return api.Alarm{}, fmt.Errorf("%.40q has no open alarm", arg)
			}
			outcome, err := call[api.Outcome](s, http.MethodPost, fmt.Sprintf("/alarms/%d/reset", records[i].ID), api.JSON(api.Note{Note: *note}))
			if err != nil || len(outcome.Alarms) == 0 {
				return records[i], err
			}
			s.warnIfNotStored(outcome.NotStored)
			return outcome.Alarms[0], nil
		}, func(record api.Alarm) string {
			if record.Acknowledged {
				return fmt.Sprintf("the %s of %s is closed", record.Kind, record.Label())
			}
			return fmt.Sprintf("the %s of %s has ended, and waits to be acknowledged", record.Kind, record.Label())
		})
	})
}
