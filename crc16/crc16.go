// Package crc16 computes the checksum of Comm485 (appendix A).
//
// It uses XMODEM's table, but is not any standard CRC-16: each byte enters at the low end of the register, and no zero
// bytes are shifted through at the end. The last two bytes of a message are therefore only XORed into the result.
package crc16

// Init is the value of the register before the first byte.
const Init uint16 = 0xFFFF

const polynomial = 0x1021

var table = makeTable()

func makeTable() (t [256]uint16) {
	for i := range t {
		crc := uint16(i) << 8
		for range 8 {
			carry := crc >> 15
			crc = crc<<1 ^ carry*polynomial
		}
		t[i] = crc
	}
	return t
}

// UpdateByte returns the register after one more byte.
func UpdateByte(crc uint16, b byte) uint16 {
	return table[crc>>8] ^ crc<<8 ^ uint16(b)
}

// Update returns the register after the bytes of data.
func Update(crc uint16, data []byte) uint16 {
	for _, b := range data {
		crc = UpdateByte(crc, b)
	}
	return crc
}

// Checksum returns the checksum of data.
func Checksum(data []byte) uint16 {
	return Update(Init, data)
}
