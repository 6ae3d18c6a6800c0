package web

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/backup"
	"github.com/comm485/comm485/station"
	"github.com/comm485/comm485/transfer"
)

const mediaZIP = "application/zip"

func (s *Server) backupRoutes() []route {
	restore := rawRoute("POST /restore", "Restore a backup. The status is 200 once it has begun: see failed in the answer", s.restore).
		withUpload(backup.MaxSize, mediaZIP).withListChange().
		withWords("only", "only these parts", backupParts.name).
		withQuery("device", "only the settings and masks of these: "+selectionMeaning+"; repeat it for more").
		withQuery("from", "give them those of this device of the backup")
	restore.out = reflect.TypeFor[api.Restored]()
	// A backup has the hashes of passwords, so it is not for viewers.
	return []route{rawRoute("GET /backup", "The device list, plans, accounts, and every device's settings and mask", s.backup, mediaZIP).forRole(account.Engineer), restore}
}

// backupSite returns the site, and has the request's progress count devices in place of the pages of each transfer.
func (s *Server) backupSite(r *request) backup.Site {
	site := backup.Site{Station: s.Station, Lists: s.Lists, Plans: s.Plans, Accounts: s.Accounts}
	if name := r.transferName(); name != "" {
		r.ctx = station.WithProgress(r.ctx, func(transfer.Progress) {})
		site.Progress = func(done, total int) { s.transfers.Store(name, api.Progress{Done: done, Total: total}) }
	}
	return site
}

func (s *Server) backup(r *request) error {
	release, err := s.limits.backups.take(r)
	if err != nil {
		return err
	}
	defer release()
	site := s.backupSite(r)
	b, err := site.Begin(r.ctx, s.Version)
	if err != nil {
		return err
	}
	d := startDownload(r, mediaZIP, backup.FileName(b.Made))
	if err := site.ReadDevices(r.ctx, b); err != nil {
		return d.finish(err)
	}
	unread := 0
	for _, device := range b.Devices {
		if device.Unread != "" {
			unread++
		}
	}
	s.Station.Note(r.ctx, 0, fmt.Sprintf("made a backup: %d of %d devices were read", len(b.Devices)-unread, len(b.Devices)))
	return d.finish(b.Write(d))
}

func (s *Server) restore(r *request) error {
	release, err := s.limits.backups.take(r)
	if err != nil {
		return err
	}
	defer release()
	b, err := decodeUpload(s.limits, r, func(io.Reader) (*backup.Backup, error) { return backup.Read(r.body) })
	if err != nil {
		return err
	}
	options, err := s.restoreOptions(r, b)
	if err != nil {
		return err
	}
	site := s.backupSite(r)
	d := startAnswer(r, "application/json")
	_, err = d.Write(append(api.JSON(site.Restore(r.ctx, b, options)), '\n'))
	return d.finish(err)
}

func (s *Server) restoreOptions(r *request, b *backup.Backup) (o backup.Options, err error) {
	query := r.URL.Query()
	// An empty value must not be taken for none, and restore everything.
	for name, values := range query {
		if slices.Contains(values, "") {
			return o, badRequest("%s needs a value", name)
		}
	}
	dryRun, err := r.flag("dry_run")
	o = backup.Options{DryRun: dryRun, Expect: query.Get("expect")}
	for _, parts := range query["only"] {
		o.Parts = append(o.Parts, strings.Split(parts, ",")...)
	}
	if query.Has("device") {
		devices, selectErr := s.addressSet(query["device"]...)
		o.Devices, err = slices.Sorted(maps.Keys(devices)), cmp.Or(err, selectErr)
		if len(devices) == 0 {
			err = cmp.Or(err, badRequest("no device is named"))
		}
	}
	if err != nil {
		return o, err
	}
	if query.Has("from") {
		o.From, err = b.Find(query.Get("from"))
	}
	if err := cmp.Or(err, o.Check(b)); err != nil {
		return o, badRequest("%w", err)
	}
	return o, nil
}
