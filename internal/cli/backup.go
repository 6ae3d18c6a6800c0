package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/backup"
)

// backedUp is the result of hubd backup.
type backedUp struct {
	File     string `json:"file"`
	Bytes    int    `json:"bytes"`
	Listed   int    `json:"listed"`
	Plans    int    `json:"plans"`
	Accounts int    `json:"accounts"`
	Devices  int    `json:"devices"`
	Masks    int    `json:"masks"`
	// Earlier describes the devices that were taken from an earlier backup, and Missing what the backup lacks.
	Earlier []string `json:"earlier,omitempty"`
	Missing []string `json:"missing,omitempty"`
}

// countDevices sends a request whose progress is in devices, and shows that if stderr is a terminal.
func (s *session) countDevices(verb, method, path string, body []byte) ([]byte, error) {
	client := *s.client
	if stderr := s.cmd.ErrOrStderr(); isTerminal(stderr) {
		client.Progress = func(p api.Progress) { fmt.Fprintf(stderr, "\r\x1b[K%s device %d of %d", verb, p.Done+1, p.Total) }
		defer fmt.Fprint(stderr, "\r\x1b[K")
	}
	return client.Bytes(s.ctx, method, path, body)
}

func readBackup(cmd *cobra.Command, path string) ([]byte, *backup.Backup, error) {
	data, err := readInput(cmd, path, backup.MaxSize)
	if err != nil {
		return nil, nil, err
	}
	b, err := backup.Read(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, b, nil
}

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "backup [FILE]", Short: "Save the list, plans, accounts, settings and masks", Args: arguments(0, 1),
		Long: "Save the device list, the plans, the accounts, and every device's settings and\nmask, in one file. A device that does not answer is taken from the backup that\n" +
			"FILE held before, or from --previous. If something is missing even so, the file\nis written, and the exit code is 1.",
		Example:           "  hubd backup            # writes hubd-backup-DATE-TIME.zip\n  hubd backup site.zip",
		ValidArgsFunction: completeFiles,
	}
	file := outputFlag(cmd)
	previous := cmd.Flags().String("previous", "", "take devices that do not answer from this earlier backup `file`")
	return remote(cmd, func(s *session, args []string) error {
		path := cmp.Or(file(args), backup.FileName(time.Now()))
		earlier, err := s.earlierBackup(path, *previous)
		if err != nil {
			return err
		}
		data, err := s.countDevices("reading", http.MethodGet, "/backup", nil)
		if err != nil {
			return err
		}
		b, err := backup.Read(data)
		if err != nil {
			return fmt.Errorf("the backup could not be restored, so it is not saved: %w", err)
		}
		b.FillFrom(earlier)
		return s.saveBackup(path, b)
	})
}

// earlierBackup returns the backup from which unread devices are taken, which may be empty. It also finds the mistakes
// that would otherwise show only after every device has been read, or not at all.
func (s *session) earlierBackup(path, previous string) (*backup.Backup, error) {
	info, err := os.Stat(path)
	isFile := err == nil && path != "-" && info.Mode().IsRegular() && info.Size() > 0
	switch _, folderErr := os.Stat(filepath.Dir(path)); {
	case path == "-" && isTerminal(s.stdout):
		return nil, usagef("a backup is not text: name a file")
	case folderErr != nil:
		return nil, fmt.Errorf("%s: %w", filepath.Dir(path), errors.Unwrap(folderErr))
	case err == nil && info.IsDir():
		return nil, fmt.Errorf("%s is a folder: name a file", path)
	case isFile && s.cmd.Flags().Changed("port"):
		return nil, fmt.Errorf("%s exists, and a backup on --port has no plans, accounts, zones or guidance: name a new file", path)
	}
	earlier := &backup.Backup{}
	if isFile {
		_, earlier, err = readBackup(s.cmd, path)
		if err != nil {
			return nil, fmt.Errorf("%w; it is left alone, so name another file", err)
		}
	}
	if previous == "" {
		return earlier, nil
	}
	_, earlier, err = readBackup(s.cmd, previous)
	return earlier, err
}

func (s *session) saveBackup(path string, b *backup.Backup) error {
	var file bytes.Buffer
	err := b.Write(&file)
	result, out := summariseBackup(b), s.output
	result.File, result.Bytes = path, file.Len()
	if err == nil && path == "-" {
		_, err = io.Copy(s.stdout, &file)
		out = newOutputTo(s.cmd.ErrOrStderr(), s.asJSON)
	} else if err == nil {
		err = writePrivate(path, file.Bytes())
	}
	if err != nil {
		return err
	}
	show(out, result, func() {
		out.linef("wrote %s: a list of %s, %s, %s, the settings of %s, and %s", path, plural(result.Listed, "device"),
			plural(result.Plans, "plan"), plural(result.Accounts, "account"), plural(result.Devices, "device"), plural(result.Masks, "mask"))
		out.notes(result.Earlier)
		for _, missing := range result.Missing {
			out.colouredLine("failure", "missing: "+missing)
		}
	})
	if s.cmd.Flags().Changed("port") {
		s.noteOnStderr("plans, accounts, zones and guidance are kept by a running hubd, so a backup on --port has none")
	}
	if err := out.flush(); err != nil || len(result.Missing) == 0 {
		return err
	}
	return errors.New("the backup is written, but is not complete")
}

func summariseBackup(b *backup.Backup) backedUp {
	result := backedUp{Listed: len(b.List), Plans: len(b.Plans), Accounts: len(b.Accounts), Missing: b.Problems}
	for _, d := range b.Devices {
		if d.Settings != nil {
			result.Devices++
		}
		if d.Mask != nil {
			result.Masks++
		}
		if !d.IsWhole() {
			result.Missing = append(result.Missing, d.Label()+": "+d.Unread)
		} else if d.Unread != "" {
			result.Earlier = append(result.Earlier, fmt.Sprintf("%s is as it was at %s, because %s", d.Label(), d.Read.Local().Format(localTime), d.Unread))
		}
	}
	return result
}
