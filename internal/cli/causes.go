package cli

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
)

// causes returns the causes by id. It asks hubd only if one of the records has a cause.
func (s *session) causes(records []api.Alarm) (map[alarm.ID]api.Cause, error) {
	byID := map[alarm.ID]api.Cause{}
	if !slices.ContainsFunc(records, func(record api.Alarm) bool { return record.Cause != 0 }) {
		return byID, nil
	}
	causes, err := get[[]api.Cause](s, "/causes")
	for _, cause := range causes {
		byID[cause.ID] = cause
	}
	return byID, err
}

// fold calls one for each record that stands alone, and several for the records of each cause, in the records' order.
func fold(records []api.Alarm, causes map[alarm.ID]api.Cause, one func(api.Alarm), several func(api.Cause, []api.Alarm)) {
	causeOf, members := map[alarm.ID]alarm.ID{}, map[alarm.ID][]api.Alarm{}
	for _, cause := range causes {
		for _, id := range cause.Records {
			causeOf[id] = cause.ID
		}
	}
	for _, record := range records {
		members[causeOf[record.ID]] = append(members[causeOf[record.ID]], record)
	}
	for _, record := range records {
		switch id := causeOf[record.ID]; {
		case id == 0 || len(members[id]) == 1:
			one(record)
		case members[id][0].ID == record.ID:
			several(causes[id], members[id])
		}
	}
}

// describeCause gives the form "failure of 286 devices, 3 standing, 283 ended, unacknowledged".
func describeCause(members []api.Alarm) string {
	parts := []string{"failure of " + plural(len(members), "device")}
	add := func(word string, matches func(api.Alarm) bool) {
		switch n := len(members) - len(slices.DeleteFunc(slices.Clone(members), matches)); n {
		case 0:
		case len(members):
			parts = append(parts, word)
		default:
			parts = append(parts, fmt.Sprintf("%d %s", n, word))
		}
	}
	for _, condition := range []alarm.Condition{alarm.Standing, alarm.Lost, alarm.Ended} {
		add(string(condition), func(record api.Alarm) bool { return record.Condition == condition })
	}
	add("unacknowledged", func(record api.Alarm) bool { return !record.Acknowledged })
	// One acknowledgement mostly takes them all, and the row then says whose it was.
	first, word := members[0], "acknowledged"
	if !slices.ContainsFunc(members, func(r api.Alarm) bool { return r.AcknowledgedBy != first.AcknowledgedBy || r.Note != first.Note }) {
		word = describeAcknowledgement(first)
	}
	add(word, func(record api.Alarm) bool { return record.Acknowledged })
	return strings.Join(parts, ", ")
}

func newAlarmsPictureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "picture {ID | DEVICE} [FILE]", Short: "Save the picture that was grabbed at an alarm", Args: lasting(arguments(1, 2)),
		Long:    "Save the JPEG that hubd grabbed when an alarm was raised. It is kept after the\nrecord has closed. A device stands for its latest alarm that has a picture.",
		Example: "  hubd alarms picture \"Export pump\" fire.jpg\n  hubd alarms picture 1798004251001",
	}
	path := outputFlag(cmd)
	return remote(cmd, func(s *session, args []string) error {
		id, err := s.pictureOf(args[0])
		if err != nil {
			return err
		}
		file := cmp.Or(path(args[1:]), fmt.Sprintf("%d.jpg", id))
		if strings.HasSuffix(strings.ToLower(file), ".png") {
			return usagef("%s: the picture is a JPEG, so name the file .jpg", file)
		}
		jpeg, err := s.client.Bytes(s.ctx, http.MethodGet, fmt.Sprintf("/alarms/%d/picture", id), nil)
		return s.saveUnless(err, file, jpeg)
	})
}

// pictureOf reads an argument as a record's id, or as a device with a picture.
func (s *session) pictureOf(arg string) (alarm.ID, error) {
	if id, err := strconv.ParseUint(arg, 10, 64); err == nil && len(arg) > 4 {
		return alarm.ID(id), nil
	}
	device, err := get[api.Device](s, api.DevicePath(arg, ""))
	if err != nil {
		return 0, err
	}
	pictures, err := get[[]api.Picture](s, "/pictures")
	for _, picture := range slices.Backward(pictures) {
		if picture.Address == device.Address {
			return picture.ID, nil
		}
	}
	return 0, cmp.Or(err, fmt.Errorf("no picture is kept of an alarm of %s", device.Label()))
}
