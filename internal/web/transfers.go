package web

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"io"
	"net/http"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/messages"
	"github.com/comm485/comm485/transfer"
)

// maxMask and maxMaskPixels limit an uploaded mask's size in bytes, and in pixels once it is decoded.
const maxMask, maxMaskPixels = 2 << 20, 1 << 20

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
	kind, err := r.choice("kind", "jpeg", "raw", "thresholded")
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

func (s *Server) mask(r *request) error { return r.writePNG(s.Station.Mask(r.ctx, r.device.Address)) }

func (s *Server) setMask(r *request) error {
	mask, err := decodeUpload(s.limits, r, func(body io.Reader) (image.Image, error) { return picture.DecodeWithin(body, maxMask, maxMaskPixels) })
	if err != nil {
		return fmt.Errorf("the mask: %w", err)
	}
	// A mask that was drawn over a raw picture has that picture's size, and is cropped to the size of a mask.
	if mask.Bounds().Size() == image.Pt(devices.FrameWidth, devices.FrameHeight) {
		cropped := image.NewGray(image.Rect(0, 0, transfer.MaskWidth, transfer.MaskHeight))
		draw.Draw(cropped, cropped.Rect, mask, mask.Bounds().Min, draw.Src)
		mask = cropped
	}
	return s.Station.SetMask(r.ctx, r.device.Address, mask)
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
