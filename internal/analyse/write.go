package analyse

import (
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// linkType is USER0, which is set aside for private protocols.
const linkType layers.LinkType = 147

// Writer writes pcapng, with an interface for each port, and a packet for each [Piece].
type Writer struct{ writer *pcapgo.NgWriter }

// NewWriter starts a capture of at least one port. comment is the file's own, of less than 64 KiB.
func NewWriter(out io.Writer, ports []string, comment string) (w *Writer, err error) {
	w = &Writer{}
	for i, name := range ports {
		port := pcapgo.NgInterface{Name: name, LinkType: linkType, TimestampResolution: 9}
		if i == 0 {
			w.writer, err = pcapgo.NewNgWriterInterface(out, port, pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "hubd", Comment: comment}})
		} else if err == nil {
			_, err = w.writer.AddInterface(port)
		}
	}
	return w, err
}

// Flush writes out what is buffered.
func (w *Writer) Flush() error { return w.writer.Flush() }

// Write adds a piece.
func (w *Writer) Write(p Piece) error {
	flags := &pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlagDirectionInbound}
	if p.Sent {
		flags.Direction = pcapgo.NgEpbFlagDirectionOutbound
	}
	info := gopacket.CaptureInfo{Timestamp: p.Start, CaptureLength: len(p.Wire), Length: len(p.Wire), InterfaceIndex: p.Port}
	return w.writer.WritePacketWithOptions(info, p.Wire, pcapgo.NgPacketOptions{Flags: flags})
}
