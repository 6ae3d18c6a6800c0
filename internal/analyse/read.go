package analyse

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/comm485/comm485/internal/text"
)

const (
	// maxHex bounds the size of hexadecimal input.
	maxHex = 16 << 20
	// maxInterfaces bounds the ports that are read from a capture. It is more than any hub has.
	maxInterfaces = 1024
)

var pcapngMagic = []byte{0x0A, 0x0D, 0x0D, 0x0A}

// Read detects whether input is a pcapng file, raw bytes or hexadecimal text, and feeds its bytes to the splitter.
func Read(input io.Reader, s *Splitter) error {
	defer s.Flush()
	r := bufio.NewReaderSize(input, 1<<16)
	switch head, err := r.Peek(r.Size()); {
	case len(head) == 0 && errors.Is(err, io.EOF):
		return errors.New("it is empty")
	case len(head) == 0:
		return err
	case bytes.HasPrefix(head, pcapngMagic):
		return readCapture(r, s)
	case bytes.HasPrefix(head, []byte{0xD4, 0xC3, 0xB2, 0xA1}):
		return errors.New("it is in the old pcap format: save it as pcapng")
	case bytes.IndexByte(head, stx) >= 0:
		_, err := r.WriteTo(untimed{s})
		return err
	}
	typed, err := text.Read(r, maxHex)
	if err != nil {
		return fmt.Errorf("it has no frame, and as hexadecimal text: %w", err)
	}
	data, err := parseHex(string(typed))
	s.Feed(Source{}, time.Time{}, data)
	return err
}

// Comment returns the comment of a pcapng file, or "" for any other input. [Read] says what is wrong with a damaged one.
func Comment(input io.Reader) string {
	defer func() { _ = recover() }() // see readCapture
	reader, err := pcapgo.NewNgReader(input, pcapgo.NgReaderOptions{})
	if err != nil {
		return ""
	}
	return reader.SectionInfo().Comment
}

// untimed is a writer that feeds a splitter with bytes that have no time stamps.
type untimed struct{ *Splitter }

func (u untimed) Write(data []byte) (int, error) {
	u.Feed(Source{}, time.Time{}, data)
	return len(data), nil
}

// readCapture feeds the packets of a pcapng file to the splitter.
func readCapture(r io.Reader, s *Splitter) (err error) {
	defer func() {
		// The pcapng library trusts some of a file's numbers, and can panic on a damaged one.
		if reason := recover(); reason != nil {
			err = fmt.Errorf("the capture is damaged: %v", reason)
		}
	}()
	reader, err := pcapgo.NewNgReader(r, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
	if err == nil && reader.LinkType() != linkType {
		return fmt.Errorf("it is a capture of %v, not of Comm485, which has link type %d", reader.LinkType(), linkType)
	}
	for err == nil {
		data, info, options, readErr := reader.ReadPacketDataWithOptions()
		err = readErr
		if err == nil && info.InterfaceIndex < maxInterfaces {
			sent := options.Flags != nil && options.Flags.Direction == pcapgo.NgEpbFlagDirectionOutbound
			s.Feed(Source{info.InterfaceIndex, sent}, info.Timestamp, data)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("the capture is damaged or cut short: %w", err)
}
