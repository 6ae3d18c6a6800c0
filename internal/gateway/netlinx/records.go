package netlinx

import (
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/text"
)

// WriteRecords returns records of the alarm register as an array of structures. They have a table of their own because
// a controller's program declares the device structure field by field, so that one cannot grow.
func WriteRecords(format Format, records []alarm.Record) []byte {
	table := value{kind: array}
	for _, record := range records {
		element := value{kind: structure}
		add := func(name string, v value) {
			v.name = name
			element.items = append(element.items, v)
		}
		add("id", number(long, uint64(record.ID)))
		add("address", number(integer, uint64(record.Address)))
		add("kind", chars([]byte(record.Kind)))
		add("condition", chars([]byte(record.Condition)))
		add("acknowledged", flag(record.Acknowledged()))
		add("raised", number(long, uint64(record.Raised.Unix())))
		add("name", chars(text.Legacy(record.Name)))
		table.items = append(table.items, element)
	}
	return format.encode(table)
}
