// Package strict has Comm485 devices that do what the specification says and nothing more. They stand in for another
// maker's equipment, so they are written from the text, and share only the byte codecs with hubd's own devices.
//
// Each is a [bus.Node] for the simulator. None rescans, briefs a display or uses a private code. Each has one transfer
// cache, and a hub forgets a change once it has sent it.
package strict

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/text"
)

// Options picks a reading wherever the text has two, or is silent. The zero value is the reading that docs/protocol.md
// assumes. A device ignores the options that do not concern its class. docs/simulation.md explains each by its tag.
type Options struct {
	// Frames.
	Turnaround      time.Duration `option:"turnaround"`        // zero is 5 ms
	StandardCRC     bool          `option:"standard-crc"`      // CRC-16/CCITT-FALSE, for frames and files
	SenderFirst     bool          `option:"sender-first"`      // the header has the sender before the destination
	ExtraSTX        bool          `option:"extra-stx"`         // two STXs begin a frame
	EscapesControls bool          `option:"escapes-controls"`  // every control character is escaped
	ExtendedFlags   bool          `option:"extended-flags"`    // a second byte of flags is sent
	FlagsOutsideCRC bool          `option:"flags-outside-crc"` // the CRC leaves extended flags out

	// Any device.
	IgnoresUnknown bool          `option:"ignores-unknown"` // silence in place of the NAK of an unsupported request
	AcksNotices    bool          `option:"acks-notices"`    // an ACK wherever the text names no reply
	ResetTime      time.Duration `option:"reset-time"`      // how long it is deaf after RESET_DEVICE
	RoundsSlots    bool          `option:"rounds-slots"`    // RND has the rounding term of §5.5
	ZeroSignature  bool          `option:"zero-signature"`  // ACK(UR_FOUND, 0), as before revision 2.51
	FreshSignature bool          `option:"fresh-signature"` // a new signature after each restart

	// Transfers.
	FlashTime       time.Duration `option:"flash-time"`        // how long it is deaf while it stores a transfer or settings
	AcksBeforeFlash bool          `option:"acks-before-flash"` // the ACK comes before the deafness
	ForgetsTransfer bool          `option:"forgets-transfer"`  // a repeated TRANSFER_COMPLETE is refused
	EscapedFileCRC  bool          `option:"escaped-file-crc"`  // fileCRC has 0x42 for 0x02
	NaksBadFile     bool          `option:"naks-bad-file"`     // NAK as well as the warning for a wrong fileCRC

	// The structures that the scan lacks.
	WideVerInfo     bool   `option:"wide-verinfo"`      // S_VERINFO is six dwords
	WideRLEHeader   bool   `option:"wide-rle-header"`   // RLE_HEADER is three dwords
	RunsFirst       bool   `option:"runs-first"`        // RLE_HEADER has nRuns before the width and height
	DepthFirst      bool   `option:"depth-first"`       // a raw capture's header has the bits per pixel first
	WidePortStats   bool   `option:"wide-port-stats"`   // S_PORTSTATS has a spare word, and a dword of tests
	StatsSignature  uint16 `option:"stats-signature"`   // the sig of ERRORSTATS
	HistogramInData bool   `option:"histogram-in-data"` // a ping test's positions count from after the header
	ObjectFormat    uint16 `option:"object-format"`     // the fmtVer of the objects that it starts with; zero is 0x0100

	// Cameras.
	GrabTime          time.Duration `option:"grab-time"`            // how long it is deaf before it answers a grab
	QuietScene        bool          `option:"quiet-scene"`          // a thresholded grab fits one page
	StreamsThreshold  bool          `option:"streams-threshold"`    // the later pages of that grab follow unasked
	CutsThreshold     bool          `option:"cuts-threshold"`       // that grab has no later pages
	StartsMasked      bool          `option:"starts-masked"`        // it comes with a mask over one corner
	MasksBlack        bool          `option:"masks-black"`          // it ignores the black pixels of a mask
	MasksThreshold    bool          `option:"masks-threshold"`      // a thresholded grab leaves out what the mask hides
	BareMaskHasHeader bool          `option:"bare-mask-has-header"` // purpose 1 carries S_VERINFO too
	LatchFromAlarm    bool          `option:"latch-from-alarm"`     // the timed latch reset counts from the alarm's start

	// Relay cards.
	CountsOffVotes bool          `option:"counts-off-votes"` // it takes the threshold to turn a relay off, too
	RepeatsPulse   bool          `option:"repeats-pulse"`    // every on vote fires a pulse relay that has enough
	ZeroDisables   bool          `option:"zero-disables"`    // a relay with a threshold of 0 never turns on
	HidesSettings  bool          `option:"hides-settings"`   // it ignores CAMTHRESH_REQUEST
	WatchdogTime   time.Duration `option:"watchdog-time"`    // zero is 5 s

	// Hubs.
	PollInterval      time.Duration `option:"poll-interval"`       // zero is 100 ms
	DiscoveryTime     time.Duration `option:"discovery-time"`      // the least time that discovery takes
	InitialFlags      bool          `option:"initial-flags"`       // HUB_DEVLIST has the flags that discovery found
	ListsStatusWords  bool          `option:"lists-status-words"`  // bFlags is the status word of §3.6
	PadsLists         bool          `option:"pads-lists"`          // every page has room for 169 entries
	RepeatsChanges    bool          `option:"repeats-changes"`     // a change is sent twice before it is forgotten
	OnlyParentTells   bool          `option:"only-parent-tells"`   // a display's reading of a list leaves the changes alone
	WaitsForActive    bool          `option:"waits-for-active"`    // a slave hub routes only after CONTROLLER_ACTIVE
	RestartsHubs      bool          `option:"restarts-hubs"`       // a slave hub that has restarted gets INIT_REQUEST again
	TakesAnyReply     bool          `option:"takes-any-reply"`     // a slave hub that refuses its poll counts as alive
	IgnoresConnect    bool          `option:"ignores-connect"`     // as the mark II hub does (§4.2.13)
	BareLoops         bool          `option:"bare-loops"`          // the list's loop-in routes have no address
	InhibitNeedsRoute bool          `option:"inhibit-needs-route"` // bit 23 is set only in a VideoRoute that is not zero
	DOSNames          bool          `option:"dos-names"`           // the list's names are in code page 850

	// Displays.
	ReplyTimeout time.Duration `option:"reply-timeout"` // zero is 250 ms
	PagePause    time.Duration `option:"page-pause"`    // zero sends pages at wire speed
}

// longestOption is the limit of every time in Options.
const longestOption = 10 * time.Minute

// OptionNames returns the name of each option, as site files spell it.
func OptionNames() (names []string) {
	for field := range reflect.TypeFor[Options]().Fields() {
		names = append(names, field.Tag.Get("option"))
	}
	return names
}

// Set changes one option. The name's case is ignored, and "_" is taken for "-".
func (o *Options) Set(name, value string) error {
	name = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
	names := OptionNames()
	for i, known := range names {
		if name != known {
			continue
		}
		if err := setField(reflect.ValueOf(o).Elem().Field(i), strings.ToLower(strings.Join(strings.Fields(value), ""))); err != nil {
			return fmt.Errorf("%s cannot be %.20q: %w", name, value, err)
		}
		return nil
	}
	if near, ok := text.Nearest(name, names); ok {
		return fmt.Errorf("there is no option %.40q; did you mean %q?", name, near)
	}
	return fmt.Errorf("there is no option %.40q: docs/simulation.md lists them", name)
}

func setField(field reflect.Value, value string) error {
	switch field.Kind() {
	case reflect.Bool:
		on, known := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}[value]
		if !known {
			return errors.New("use true or false")
		}
		field.SetBool(on)
	case reflect.Uint16:
		digits, isHex := strings.CutPrefix(value, "0x")
		n, err := strconv.ParseUint(digits, map[bool]int{false: 10, true: 16}[isHex], 16)
		if err != nil {
			return errors.New("use a number from 0 to 0xFFFF")
		}
		field.SetUint(n)
	default:
		d, err := time.ParseDuration(value)
		if err != nil || d < 0 || d > longestOption {
			return errors.New(`use a time with a unit, such as "500ms", of up to ten minutes`)
		}
		field.SetInt(int64(d))
	}
	return nil
}
