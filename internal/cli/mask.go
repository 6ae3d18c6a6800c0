package cli

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/maskshare"
	"github.com/comm485/comm485/internal/picture"
	"github.com/comm485/comm485/internal/text"
)

func newMaskCommand() *cobra.Command {
	cmd := withSubcommands(&cobra.Command{
		Use: "mask", Short: "Get, set or clear a camera's mask",
		Long: "A mask is a PNG or JPEG of 352x288, or is scaled to that. The camera ignores what is\nwhite in it, and watches what is black. " +
			"On a transparent layer, it ignores what is\npainted.",
		Example: "  hubd mask get 1201 mask.png\n  hubd mask set 1201 mask.png\n  hubd mask clear 1201",
	})
	getMask := &cobra.Command{Use: "get CAMERA [FILE]", Short: "Save the mask as a PNG", Args: arguments(1, 2), Example: "  hubd mask get 1201   # writes 1201-mask.png"}
	file := outputFlag(getMask)
	cmd.AddCommand(
		remote(getMask, func(s *session, args []string) error {
			return s.savePictures(args[0], "/mask", file(args[1:]), "-mask.png")
		}),
		newSetMaskCommand(),
		remote(&cobra.Command{Use: "clear CAMERA", Short: "Have the camera watch its whole view", Args: arguments(1, 1), Example: "  hubd mask clear 1201"},
			func(s *session, args []string) error {
				return s.changeMask(http.MethodDelete, args[0], nil, " has no mask")
			}),
	)
	return cmd
}

func newSetMaskCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set CAMERA FILE", Short: "Give the camera a mask", Args: arguments(2, 2), Example: "  hubd mask set 1201 mask.png",
		Long: "Give the camera a mask, and say what share of its view that covers. A terminal is\nasked first if it is half or more.",
	}
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask")
	return remote(cmd, func(s *session, args []string) error {
		data, err := readInput(cmd, args[1], picture.MaxMaskBytes)
		if err != nil {
			return err
		}
		// The server reads the file in the same way, but too late to ask, and its error could not name the file.
		mask, err := picture.ReadMask(bytes.NewReader(data))
		if err != nil {
			return fmt.Errorf("%s: %w", args[1], err)
		}
		for _, note := range mask.Notes {
			fmt.Fprintln(cmd.ErrOrStderr(), "note: "+note)
		}
		share := text.Percent(mask.Share)
		question := "The camera will see no fire in " + share + " of its view. Store the mask?"
		if mask.Share >= maskshare.Heavy && !*yes && s.canAsk(args[1]) && !confirm(cmd, question) {
			return errors.New("nothing was stored")
		}
		return s.changeMask(http.MethodPut, args[0], data, " has stored the mask, which covers "+share+" of its view")
	})
}

func (s *session) changeMask(method, cameras string, mask []byte, outcome string) error {
	return s.eachOf(cameras, isCamera, func(s *session, camera string) error {
		d, err := transferJSON[api.Device](s, "mask", method, api.DevicePath(camera, "/mask"), mask)
		if err == nil {
			show(s.output, d, func() { s.line(d.Label() + outcome) })
		}
		return err
	})
}
