package frame_test

import "github.com/comm485/comm485/frame"

// vectors were computed by a separate implementation.
var vectors = []struct {
	name             string
	flags            frame.Flags
	more, body, wire string
}{
	{"poll", 0x05, "", "011201600100", "02050112016001001003b9d7"},
	{"alarm status", 0x15, "", "016001120300", "021501600112030010035e39"},
	{"probe", 0x01, "", "000001603300", "020100000160330010030837"},
	{"escaped address", 0x05, "", "021001600100", "0205104210500160010010030522"},
	{"flags equal DLE", 0x10, "", "016001120300", "02100160011203001003091a"},
	{"extended flags equal DLE", 0x85, "10", "016001120300", "0285100160011203001003d84d"},
	{"body holds DLE ETX", 0x05, "", "0130011208000000100302", "0205013001120800000010500310421003cdd1"},
	{"low CRC byte replaced", 0x05, "", "016001120600340000b9", "0205016001120600340000b9100342bc"},
	{"high CRC byte replaced", 0x05, "", "0160011206003400be00", "02050160011206003400be001003bb42"},
	{"low CRC byte equals DLE", 0x05, "", "016001120600340000ab", "0205016001120600340000ab100310bc"},
	{"two alerts", 0x05, "", "0130016011000112030002122101", "020501300160110001120300104212210110038df4"},
}
