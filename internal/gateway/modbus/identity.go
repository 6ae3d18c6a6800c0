package modbus

import "cmp"

const (
	// serverIDByte is the first byte of the answer to function 17, which the protocol leaves to the maker.
	serverIDByte = 'H'
	// maxVersion keeps the identification within one response.
	maxVersion = 64

	// readIdentification is the MEI type of Read Device Identification, within function 43.
	readIdentification = 14
	// conformityLevel says that there are basic and regular objects, which can also be read one by one.
	conformityLevel = 0x82
	lastBasicObject = 2
)

// These are the read codes of Read Device Identification. Those between them read the regular and extended objects.
const basicObjects, oneObject = 1, 4

func (s *Server) revision() string {
	return cmp.Or(s.version[:min(len(s.version), maxVersion)], "unknown")
}

// serverID answers function 17. Its run indicator is off while the hub is lost.
func (s *Server) serverID(data []byte) ([]byte, exception) {
	if len(data) != 0 {
		return nil, illegalValue
	}
	text, running := "hubd "+s.revision(), 0xFF*byte(bit(s.alarms.Station().Online()))
	return append([]byte{byte(2 + len(text)), serverIDByte, running}, text...), noException
}

// objects returns the texts of the identification, by object id. An empty one does not exist.
func (s *Server) objects() []string {
	model := "plain map"
	if s.packed != nil {
		model = "packed map"
	}
	return []string{0: "comm485", 1: "hubd", 2: s.revision(), 4: "Comm485 gateway", 5: model}
}

// identification answers function 43.
func (s *Server) identification(data []byte) ([]byte, exception) {
	switch {
	case len(data) > 0 && data[0] != readIdentification:
		return nil, illegalFunction
	case len(data) != 3 || data[1] < basicObjects || data[1] > oneObject:
		return nil, illegalValue
	}
	code, first, objects := data[1], int(data[2]), s.objects()
	if code == basicObjects {
		objects = objects[:lastBasicObject+1]
	}
	exists := first < len(objects) && objects[first] != ""
	switch {
	case code == oneObject && !exists:
		return nil, illegalAddress
	case code == oneObject:
		objects = objects[:first+1]
	case !exists:
		first = 0 // The protocol has a stream start again at its beginning.
	}
	// The two zeros say that no more follows, and so that there is no next object.
	response := []byte{readIdentification, code, conformityLevel, 0, 0, 0}
	count := len(response) - 1
	for id := first; id < len(objects); id++ {
		if objects[id] != "" {
			response = append(append(response, byte(id), byte(len(objects[id]))), objects[id]...)
			response[count]++
		}
	}
	return response, noException
}
