package web

import (
	"bytes"
	"errors"
	"image"
	"image/png"
	"net/http"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

func (r *request) writePNG(img image.Image, err error) error {
	var data bytes.Buffer
	if err == nil {
		err = png.Encode(&data, img)
	}
	if err == nil {
		write(r.w, http.StatusOK, mediaPNG, data.Bytes())
	}
	return err
}

func (s *Server) picture(r *request) error {
	kind, err := r.choice("kind")
	switch {
	case err != nil:
		return err
	case kind == "raw":
		return r.writePNG(s.Station.Grab(r.ctx, r.device.Address, messages.SubtypeRawCapture))
	case kind == "thresholded":
		return r.writePNG(s.Station.Grab(r.ctx, r.device.Address, messages.SubtypeThresholded))
	}
	data, err := s.Station.GrabJPEG(r.ctx, r.device.Address)
	if err == nil {
		write(r.w, http.StatusOK, mediaJPEG, data)
	}
	return err
}

func (s *Server) firmware(r *request) (out []api.Result, _ error) {
	selected, err := s.Station.Select(r.URL.Query()["to"]...)
	if err != nil {
		return nil, err
	}
	var to []messages.Address
	for _, d := range selected {
		to = append(to, d.Address)
	}
	results, err := s.Station.UpdateFirmware(r.ctx, r.body, to...)
	for _, result := range results {
		row := api.Result{Address: result.Device, OK: result.Err == nil}
		if result.Err != nil {
			row.Error = result.Err.Error()
		}
		out = append(out, row)
	}
	return out, err
}

func (s *Server) progress(r *request) (api.Progress, error) {
	stored, _ := s.transfers.Load(r.PathValue("name"))
	progress, ok := stored.(api.Progress)
	if !ok {
		return progress, statusError{errors.New("no such transfer is under way"), http.StatusNotFound}
	}
	return progress, nil
}
