package crc16_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/crc16"
)

func TestChecksumMatchesIndependentVectors(t *testing.T) {
	for data, want := range map[string]uint16{
		"":                                 65535,
		"\x00":                             57840,
		"123456789":                        42653,
		"01_PINGMESSAGE_301_PINGMESSAGE_3": 31624,
	} {
		assert.Equal(t, want, crc16.Checksum([]byte(data)), "%q", data)
	}
}

func TestUpdateContinuesAChecksum(t *testing.T) {
	assert.Equal(t, uint16(0xA69D), crc16.Update(crc16.Checksum([]byte("1234")), []byte("56789")))
}

func TestLastTwoBytesAreOnlyXORedIn(t *testing.T) {
	assert.Equal(t, uint16(0xA69D^0x3839), crc16.Checksum([]byte("1234567\x00\x00")))
}

func ExampleChecksum() {
	fmt.Printf("%#04x\n", crc16.Checksum([]byte("123456789")))
	// Output: 0xa69d
}
