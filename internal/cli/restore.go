package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/backup"
)

// restoreFlags say what hubd restore does.
type restoreFlags struct {
	only, from  string
	dryRun, yes bool
}

func newRestoreCommand() *cobra.Command {
	var f restoreFlags
	cmd := &cobra.Command{
		Use: "restore FILE [DEVICE...]", Short: "Put a backup back, or give a new camera its predecessor's", Args: arguments(1, many),
		Long: "Show how the site differs from a backup, ask, and write what differs. With\ndevices, restore only their settings and masks. Inhibits stay as they are, and\n" +
			"so do plans and accounts that the backup lacks.",
		Example: "  hubd restore site.zip --dry-run\n  hubd restore site.zip 1201               # a new camera at the old address\n" +
			"  hubd restore site.zip 1209 --from 1201   # a new camera at a new address\n  hubd restore site.zip --only plans,accounts",
		ValidArgsFunction: completeFiles,
	}
	cmd.Flags().StringVar(&f.only, "only", "", "restore only these `parts`: "+strings.Join(backup.Parts, ", "))
	cmd.Flags().StringVar(&f.from, "from", "", "give the devices the settings and mask of this `device` of the backup")
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "only show what would change")
	cmd.Flags().BoolVarP(&f.yes, "yes", "y", false, "do not ask")
	return remote(cmd, f.run)
}

func (f *restoreFlags) query(s *session, devices []string) (url.Values, error) {
	query := url.Values{"device": devices}
	for name, value := range map[string]string{"only": f.only, "from": f.from} {
		if s.cmd.Flags().Changed(name) {
			query.Set(name, value)
		}
	}
	if !s.cmd.Flags().Changed("port") {
		return query, nil
	}
	if strings.Contains(f.only, backup.PartPlans) || strings.Contains(f.only, backup.PartAccounts) {
		return nil, usagef("only a running hubd has plans and accounts: leave out --port")
	}
	if f.only == "" && len(devices) == 0 {
		query.Set("only", backup.PartList+","+backup.PartDevices)
		s.noteOnStderr("only a running hubd has plans and accounts, so they are not restored on --port")
	}
	return query, nil
}

func (f *restoreFlags) run(s *session, args []string) error {
	query, err := f.query(s, args[1:])
	if err != nil {
		return err
	}
	data, _, err := readBackup(s.cmd, args[0])
	if err != nil {
		return err
	}
	send := func(verb string, dryRun bool) (result api.Restored, err error) {
		query.Set("dry_run", strconv.FormatBool(dryRun))
		answer, err := s.countDevices(verb, http.MethodPost, "/restore?"+query.Encode(), data)
		if err == nil {
			err = json.Unmarshal(answer, &result)
		}
		return result, err
	}
	wasShown := !f.dryRun && !f.yes
	if f.dryRun || wasShown {
		planned, err := send("comparing", true)
		if err != nil {
			return err
		} else if f.dryRun || len(planned.Items) == planned.Failed {
			return s.printRestored(planned, true)
		}
		aside := newOutputTo(s.cmd.ErrOrStderr(), false)
		aside.restoredItems(planned)
		_ = aside.flush() // A closed stderr is no reason to stop.
		if args[0] == "-" || !confirm(s.cmd, "Restore this?") {
			return errors.New("nothing was restored: answer yes, or give --yes")
		}
		if planned.Digest != "" {
			query.Set("expect", planned.Digest)
		}
	}
	done, err := send("restoring", false)
	if err != nil {
		return err
	}
	return s.printRestored(done, !wasShown || done.Failed > 0)
}

func (o output) restoredItems(r api.Restored) {
	o.line("the backup is of " + r.Made.Local().Format(localTime))
	if len(r.Difference) > 0 {
		o.difference(api.Imported{Difference: r.Difference}, many)
	}
	for _, item := range r.Items {
		if len(item.Changes) > 0 && item.Part != backup.PartList {
			o.line(item.Name + ": " + strings.Join(item.Changes, ", "))
		}
		if item.Error != "" {
			o.colouredLine("failure", item.Name+" cannot be restored: "+item.Error)
		}
	}
	o.notes(r.Notes)
}

func (s *session) printRestored(r api.Restored, withItems bool) error {
	show(s.output, r, func() {
		if withItems {
			s.restoredItems(r)
		}
		switch changed := len(r.Items) - r.Failed; {
		case changed == 0:
			s.linef("nothing was changed; %s already as in the backup", plural(r.Unchanged, "item"))
		case r.DryRun:
			s.linef("%s would be restored, but this is a dry run; %d already as in the backup", plural(changed, "item"), r.Unchanged)
		default:
			s.linef("restored %s; %d already as in the backup", plural(changed, "item"), r.Unchanged)
		}
	})
	if r.Failed > 0 {
		return fmt.Errorf("%s cannot be restored; it is safe to restore again", plural(r.Failed, "item"))
	}
	return nil
}
