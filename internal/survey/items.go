// Package survey tests hubd's assumptions about MEL equipment against the equipment itself.
//
// A [Node] asks questions that change nothing, and records the line. A [Judge] draws every verdict from such a record
// alone, so a live survey, its file and any other capture are judged by the same code.
package survey

// Item is one assumption. docs/protocol.md has the same list.
type Item struct {
	ID    string `json:"id"`
	Claim string `json:"claim"`
	// Test says what would settle it.
	Test string `json:"-"`
}

// The names of the items.
const (
	itemCRC           = "crc"
	itemHeader        = "header"
	itemVerInfo       = "verinfo"
	itemFormat        = "format-version"
	itemRLEHeader     = "rle-header"
	itemRawHeader     = "raw-header"
	itemThreshPages   = "thresh-pages"
	itemMaskWhite     = "mask-white"
	itemBareMask      = "bare-mask"
	itemPortStats     = "port-stats"
	itemStatsSig      = "stats-sig"
	itemListFlags     = "list-flags"
	itemListReady     = "list-ready"
	itemChangesOnce   = "changes-once"
	itemPingHistogram = "ping-histogram"
	itemLoopRoute     = "loop-route"
	itemInhibitBit    = "inhibit-bit"
	itemNames         = "names"
	itemRelayVotes    = "relay-votes"
	itemRelayZero     = "relay-zero"
	itemWatchdog      = "watchdog-time"
	itemLatch         = "latch-time"
)

// Items is every assumption, in the order of the report.
var Items = []Item{
	{itemCRC, "A frame has the CRC of appendix A, and not the Xmodem CRC that §2.2 names",
		"Survey a line on which a device answers. Check the power, the order of A and B, and the baud rate"},
	{itemHeader, "A body begins with words for the destination, the sender and the type",
		"Survey a line on which a device answers a poll"},
	{itemVerInfo, "S_VERINFO is words len, objId, prjID, fmtVer; then dwords timeStamp, CRC",
		"Survey, with transfers, a camera whose mask was set by MEL's display"},
	{itemFormat, "A data object has fmtVer 0x0100",
		"Survey a camera whose mask was set by MEL's display"},
	{itemRLEHeader, "RLE_HEADER is words width, height; then dword nRuns",
		"Survey, with transfers, a camera that has a mask or sees a lamp"},
	{itemRawHeader, "The header of a raw capture is dwords width, height, bits per pixel",
		"Survey a camera, with transfers"},
	{itemThreshPages, "The pages of a thresholded grab after the first are fetched by DATA_REQUEST",
		"Survey, with transfers, a camera that sees over 500 bright streaks, such as a lamp through a mesh"},
	{itemMaskWhite, "A camera ignores the white pixels of its mask",
		"Survey, with transfers, a camera that sees a steady lamp across the edge of its mask"},
	{itemBareMask, "A transfer with purpose 1 is a mask without S_VERINFO",
		"Capture MEL's display while it sets a mask with purpose 1. hubd itself sends purpose 0x102"},
	{itemPortStats, "S_PORTSTATS is bytes nSent, nErrors; then a word of impedance and test bits",
		"Survey as a display, while a hub polls at least one device"},
	{itemStatsSig, "The sig of ERRORSTATS is 0",
		"Survey a hub"},
	{itemListFlags, "bFlags in HUB_DEVLIST is the device's present frame flags",
		"Survey as a display, and raise or reset a test alarm while it watches"},
	{itemListReady, "Ready is clear in bFlags once a device has stopped answering",
		"Survey as a display, while a device that the master has found is unplugged"},
	{itemChangesOnce, "A hub leaves a change that it has sent out of its next HUB_CHANGES",
		"Capture the line between two MEL hubs during a test alarm below them"},
	{itemPingHistogram, "A position in the histogram of a ping test counts from the first byte of the header",
		"Capture both a display's port and a noisy device's line during a ping test"},
	{itemLoopRoute, "A loop-in video route holds the next switcher's address",
		"Survey, with transfers, a master whose list, made by MEL's display, chains two switchers"},
	{itemInhibitBit, "A device with no video route still has its inhibit in bit 23 of the device list",
		"Inhibit a relay card at MEL's display, and survey the master with transfers"},
	{itemNames, "Names in the device list are Windows-1252",
		"Give a device a name with an accent at MEL's display, survey with transfers, and compare the name printed here"},
	{itemRelayVotes, "A relay is on only while it has at least its configured number of votes",
		"Capture a card's line: read its settings, then its info after each vote for a two-vote relay, and after one withdrawal"},
	{itemRelayZero, "A relay that is configured for 0 votes needs 1",
		"Capture a card's line: read its settings, then its info before and after one vote for such a relay"},
	{itemWatchdog, "A watchdog relay trips after 5 s without a poll",
		"Capture a card's line while a hub names the relay and then stops, and another address reads the card's info every second"},
	{itemLatch, "A camera's timed latch reset counts from when the flame goes out",
		"On a bench, with a latch time of 10 s, hold a test flame for 15 s, twice, while the survey watches"},
}
