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
		return s.savePictures(args[0], "/picture?kind="+kind, file(args[1:]), suffix)
	})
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
