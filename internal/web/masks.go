package web

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image/png"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/picture"
)

func (s *Server) mask(r *request) error { return r.writePNG(s.Station.Mask(r.ctx, r.device.Address)) }

func (s *Server) readMask(r *request) (*picture.Mask, error) {
	mask, err := decodeUpload(s.limits, r, picture.ReadMask)
	if err != nil {
		return nil, fmt.Errorf("the mask: %w", err)
	}
	return mask, nil
}

func (s *Server) setMask(r *request) error {
	mask, err := s.readMask(r)
	if err != nil {
		return err
	}
	return s.Station.SetMask(r.ctx, r.device.Address, mask.Image)
}

func (s *Server) previewMask(r *request) (api.MaskPreview, error) {
	mask, err := s.readMask(r)
	if err != nil {
		return api.MaskPreview{}, err
	}
	var file bytes.Buffer
	err = png.Encode(&file, mask.Image)
	return api.MaskPreview{Share: mask.Share, Heavy: mask.Share >= maskshare.Heavy, Notes: mask.Notes, PNG: base64.StdEncoding.EncodeToString(file.Bytes())}, err
}
