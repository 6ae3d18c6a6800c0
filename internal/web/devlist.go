package web

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/gateway/netlinx"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

// getList exports the master device list. With found=true it adds the devices that answer but are not listed, so that
// an engineer can start a list from what is on the lines.
func (s *Server) getList(r *request) error {
	format, formatErr := r.choice("format")
	found, foundErr := r.flag("found")
	if err := errors.Join(formatErr, foundErr); err != nil {
		return err
	}
	list, err := s.Station.DeviceList(r.ctx)
	if err != nil {
		return err
	}
	for i, listed := range list.Devices {
		d, _ := s.Station.Device(listed.Address)
		list.Devices[i] = listed.With(devlist.Details{Name: d.Name, Mimic: d.Mimic, Zone: d.Zone, Guidance: d.Guidance})
	}
	for _, d := range s.Station.Snapshot().Devices {
		if found && d.Found && !d.Listed && d.Address != messages.MasterHub && d.Address != s.Station.Address() {
			list.Devices = append(list.Devices, devlist.Device{Address: d.Address, Inhibited: d.Status.Has(messages.Inhibited)})
		}
	}
	if format == "csv" {
		write(r.w, http.StatusOK, mediaCSV+"; charset=utf-8", sheet.Write(list.Devices))
		return nil
	}
	if format != "json" {
		writeNetLinx(r, netlinx.Format(format), list.Devices, s.Alarms.Snapshot())
		return nil
	}
	rows := make([]api.Listed, len(list.Devices))
	for i, d := range list.Devices {
		rows[i] = api.ListedOf(d)
	}
	writeJSON(r.w, http.StatusOK, rows)
	return nil
}

func (s *Server) putList(r *request) (api.Imported, error) {
	file, err := decodeUpload(s.limits, r, func(body io.Reader) (*sheet.Sheet, error) {
		return sheet.ReadEncoded(body, r.URL.Query().Get("encoding"))
	})
	if err != nil {
		return api.Imported{}, err
	}
	return changeList(r, func(ctx context.Context, o lists.Options) (lists.Outcome, error) { return s.Lists.Import(ctx, file, o) })
}

func (s *Server) undoList(r *request) (api.Imported, error) { return changeList(r, s.Lists.Undo) }

func changeList(r *request, change func(context.Context, lists.Options) (lists.Outcome, error)) (api.Imported, error) {
	// A bare ?dry_run must not be taken for false, and store the list.
	if r.URL.Query().Has("dry_run") && r.URL.Query().Get("dry_run") == "" {
		return api.Imported{}, badRequest("dry_run needs a value: it takes false, true")
	}
	dryRun, err := r.flag("dry_run")
	if err != nil {
		return api.Imported{}, err
	}
	outcome, err := change(r.ctx, lists.Options{DryRun: dryRun, Expect: r.URL.Query().Get("expect")})
	if errors.Is(err, lists.ErrChanged) || errors.Is(err, lists.ErrNothingToUndo) {
		err = statusError{err, http.StatusConflict}
	}
	difference := outcome.Difference
	return api.Imported{
		Devices: outcome.Devices, Notes: outcome.Notes, Difference: difference, Digest: difference.Digest(), DryRun: dryRun,
		Inhibited: difference.Addresses(lists.Inhibited), Uninhibited: difference.Addresses(lists.Uninhibited),
	}, err
}

// withListChange adds the parameters of changeList to a route.
func (r route) withListChange() route {
	return r.withFlag("dry_run", "true only works out the difference", false).withQuery("expect", "refuse unless the difference has this digest, from a dry run")
}
