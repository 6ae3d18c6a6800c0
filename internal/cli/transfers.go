package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/crc16"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/transfer"
)

func newGrabCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "grab CAMERA [FILE]", Short: "Save a camera's picture", Args: arguments(1, 2),
		Example: "  hubd grab 1201                  # writes 1201.jpg\n  hubd grab 1201 --raw view.png   # takes about 25 s\n  hubd grab 1201 --thresholded",
	}
	file := outputFlag(cmd)
	raw, thresholded := cmd.Flags().Bool("raw", false, "grab every pixel, as PNG"), cmd.Flags().Bool("thresholded", false, "grab what is bright enough to be a flame, as PNG")
	cmd.MarkFlagsMutuallyExclusive("raw", "thresholded")
	return remote(cmd, func(s *session, args []string) error {
		kind, suffix := "jpeg", ".jpg"
		if *raw {
			kind, suffix = "raw", "-raw.png"
		} else if *thresholded {
			kind, suffix = "thresholded", "-thresholded.png"
		}
		return s.savePicture(args[0], "/picture?kind="+kind, file(args[1:]), suffix)
	})
}

func newMaskCommand() *cobra.Command {
	cmd := withSubcommands(&cobra.Command{
		Use: "mask", Short: "Get, set or clear a camera's mask",
		Long:    "A mask is a PNG of 352x288. The camera ignores what is white in it, and\nwatches what is black or transparent.",
		Example: "  hubd mask get 1201 mask.png\n  hubd mask set 1201 mask.png\n  hubd mask clear 1201",
	})
	getMask := &cobra.Command{Use: "get CAMERA [FILE]", Short: "Save the mask as a PNG", Args: arguments(1, 2), Example: "  hubd mask get 1201   # writes 1201-mask.png"}
	file := outputFlag(getMask)
	change := func(s *session, method, camera string, mask []byte, outcome string) error {
		d, err := transferJSON[api.Device](s, "mask", method, api.DevicePath(camera, "/mask"), mask)
		if err == nil {
			show(s.output, d, func() { s.line(d.Label() + outcome) })
		}
		return err
	}
	cmd.AddCommand(
		remote(getMask, func(s *session, args []string) error {
			return s.savePicture(args[0], "/mask", file(args[1:]), "-mask.png")
		}),
		remote(&cobra.Command{Use: "set CAMERA FILE", Short: "Give the camera a mask", Args: arguments(2, 2), Example: "  hubd mask set 1201 mask.png"},
			func(s *session, args []string) error {
				mask, err := readInput(s.cmd, args[1], 2<<20)
				if err != nil {
					return err
				}
				return change(s, http.MethodPut, args[0], mask, " has stored the mask")
			}),
		remote(&cobra.Command{Use: "clear CAMERA", Short: "Have the camera watch its whole view", Args: arguments(1, 1), Example: "  hubd mask clear 1201"},
			func(s *session, args []string) error {
				return change(s, http.MethodDelete, args[0], nil, " has no mask")
			}),
	)
	return cmd
}

func newFirmwareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "firmware FILE DEVICE...", Short: "Send firmware to devices of one class", Args: arguments(2, many),
		Long:    "Send firmware to all the devices at once, after asking, and report on each.\nhubd cannot tell whether the file suits them.",
		Example: "  hubd firmware camera-1.19.bin 1201 1202",
	}
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	return remote(cmd, func(s *session, args []string) error {
		firmware, err := readInput(cmd, args[0], transfer.MaxSize)
		if err != nil {
			return err
		}
		devices, err := s.selected(args[1:]...)
		if err != nil {
			return err
		}
		var labels []string
		for _, d := range devices {
			labels = append(labels, "  "+oneLine(d.Label())+"\n")
		}
		question := fmt.Sprintf("%s has %d bytes, with CRC 0x%04X. It is for:\n%sThe wrong firmware can stop a detector for good. Send it?",
			oneLine(args[0]), len(firmware), crc16.Checksum(firmware), strings.Join(labels, ""))
		if !*yes && !confirm(cmd, question) {
			return errors.New("nothing was sent: answer yes, or give --yes")
		}
		results, err := transferJSON[[]api.Result](s, "firmware", http.MethodPost, "/firmware?"+url.Values{"to": args[1:]}.Encode(), firmware)
		if err != nil {
			return err
		}
		return s.reportEach(results)
	})
}

func (s *session) reportEach(results []api.Result) error {
	failed := 0
	for _, r := range results {
		if !r.OK {
			failed++
		}
	}
	show(s.output, results, func() {
		for _, r := range results {
			tone := ""
			if !r.OK {
				tone = "failure"
			}
			s.colouredLine(tone, r.Address.Describe(), cmp.Or(r.Error, "updated"))
		}
	})
	if failed > 0 {
		return fmt.Errorf("the update failed on %d of %s", failed, plural(len(results), "device"))
	}
	return nil
}
