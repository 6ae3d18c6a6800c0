package pva

import (
	"encoding/binary"
	"errors"
	"io"
)

const (
	magic, version                         = 0xCA, 2
	headerSize                             = 8
	flagControl, flagServer, flagBigEndian = 0x01, 0x40, 0x80
	segmentBits, firstSegment, lastSegment = 0x30, 0x10, 0x20
	// maxMessage is the size limit of a client's message in bytes, over all its segments.
	maxMessage = 64 << 10
)

type command uint8

const (
	beacon         command = 0x00
	validation     command = 0x01
	echo           command = 0x02
	search         command = 0x03
	searchReply    command = 0x04
	createChannel  command = 0x07
	destroyChannel command = 0x08
	validated      command = 0x09
	get            command = 0x0A
	put            command = 0x0B
	putGet         command = 0x0C
	monitor        command = 0x0D
	arrayAccess    command = 0x0E
	destroyRequest command = 0x0F
	process        command = 0x10
	getField       command = 0x11
	remoteCall     command = 0x14
	cancelRequest  command = 0x15
	originTag      command = 0x16

	// These commands belong to control messages, which have their own numbering.
	setByteOrder, echoRequest, echoReply command = 0x02, 0x03, 0x04
)

type message struct {
	flags   uint8
	command command
	// parameter is the length of the payload, or in a control message, the command's argument.
	parameter uint32
	payload   []byte
}

func (m message) order() byteOrder {
	if m.flags&flagBigEndian != 0 {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

func (m message) decoder(types *typeStore) *decoder {
	return &decoder{order: m.order(), data: m.payload, types: types}
}

func readMessage(r io.Reader) (m message, err error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return m, err
	}
	m.flags, m.command = header[2], command(header[3])
	m.parameter = m.order().Uint32(header[4:])
	switch {
	case header[0] != magic || header[1] == 0 || m.flags&flagServer != 0:
		return m, errors.New("it is not from a pvAccess client")
	case m.flags&flagControl != 0:
		return m, nil
	case m.parameter > maxMessage:
		return m, errTooLong
	}
	m.payload = make([]byte, m.parameter)
	_, err = io.ReadFull(r, m.payload)
	return m, err
}

var errTooLong = errors.New("the message is longer than 64 KiB")

// reassembler joins the segments of a message.
type reassembler struct {
	input io.Reader
	open  *message
}

func (j *reassembler) next() (message, error) {
	for {
		m, err := readMessage(j.input)
		segment := m.flags & segmentBits
		starts := segment == 0 || segment == firstSegment
		switch {
		case err != nil || m.flags&flagControl != 0:
			return m, err
		case starts != (j.open == nil) || !starts && m.command != j.open.command:
			return m, errors.New("the segments are out of order")
		case segment == 0:
			return m, nil
		case segment == firstSegment:
			j.open = &m
			continue
		}
		j.open.payload = append(j.open.payload, m.payload...)
		if len(j.open.payload) > maxMessage {
			return m, errTooLong
		}
		if segment == lastSegment {
			m, j.open = *j.open, nil
			return m, nil
		}
	}
}

// encodeMessage encodes a message from the server, whose payload fill writes.
func encodeMessage(order byteOrder, c command, fill func(*encoder)) []byte {
	return encodeFrom(flagServer, order, c, fill)
}

// encodeFrom encodes a message whose sender is flagServer, or zero for a client.
func encodeFrom(sender byte, order byteOrder, c command, fill func(*encoder)) []byte {
	e := &encoder{order, []byte{magic, version, sender, byte(c), 0, 0, 0, 0}}
	if order == binary.BigEndian {
		e.data[2] |= flagBigEndian
	}
	fill(e)
	order.PutUint32(e.data[4:], uint32(len(e.data)-headerSize))
	return e.data
}

func control(c command, parameter uint32) []byte {
	return binary.LittleEndian.AppendUint32([]byte{magic, version, flagServer | flagControl, byte(c)}, parameter)
}
