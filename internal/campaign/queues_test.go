package campaign

import (
	"reflect"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/comm485/comm485/internal/campaign/model"
)

// bounds has the stated ones, by type and field. Any other list or map must stay
// within otherBound, which is far above any site's count of devices.
var bounds = map[string]int{
	"queue.waiting": 64, "history.untold": 8, "port.requests": 256, "caller.queue": 1024, "outbox.entries": 4096 + 4*otherBound,
	"warnings.queue": 32, "cache.sessions": 4, "feed.readers": 32, "keeper.waiting": 256, "eventlog.ring": 1 << 16,
	"standby.backlog": 16384, "run.inbox": 64, "state.alerts": 4 * (4096 + 4*otherBound),
}

const otherBound = 256

// checkQueues walks all that each state machine holds, so that a new queue cannot escape the check.
func (r *run) checkQueues() {
	for _, m := range r.members {
		if m.reading != nil {
			continue
		}
		w := walker{run: r, member: m, seen: map[visit]bool{}}
		for _, one := range m.allMachines() {
			w.walk("", reflect.ValueOf(one.tap.machine))
		}
		if s, ok := m.screen.(*stationScreen); ok {
			w.walk("", reflect.ValueOf(s.Node))
		}
	}
}

type walker struct {
	run    *run
	member *member
	seen   map[visit]bool
}

// visit has the type too, since a struct and its first field have one address.
type visit struct {
	at   unsafe.Pointer
	kind reflect.Type
}

var ownPackage = reflect.TypeFor[run]().PkgPath()

func (w walker) walk(name string, v reflect.Value) {
	switch v.Kind() {
	case reflect.Interface:
		w.walk(name, v.Elem())
	case reflect.Pointer:
		if at := (visit{v.UnsafePointer(), v.Type()}); !v.IsNil() && !w.seen[at] {
			w.seen[at] = true
			w.walk(name, v.Elem())
		}
	case reflect.Struct:
		if v.Type().PkgPath() == ownPackage { // The machine's output and its disk lead back to the campaign.
			return
		}
		for i, name := range fieldNames(v.Type()) {
			w.walk(name, v.Field(i))
		}
	case reflect.Slice, reflect.Map, reflect.Array:
		w.walkElements(name, v)
	}
}

// namesByType and listsByType spare each run the reflection on types, which is slow.
var namesByType, listsByType sync.Map

// fieldNames returns names such as "queue.waiting". They are in lower case, so that exporting a type changes nothing.
func fieldNames(kind reflect.Type) []string {
	if known, ok := namesByType.Load(kind); ok {
		names, _ := known.([]string)
		return names
	}
	var names []string
	for field := range kind.Fields() {
		names = append(names, strings.ToLower(kind.Name()+"."+field.Name))
	}
	namesByType.Store(kind, names)
	return names
}

// mayHoldList is false of a type that is all numbers and strings, such as each entry of a port's ring of sent frames.
func mayHoldList(kind reflect.Type) bool {
	switch kind.Kind() {
	case reflect.Interface, reflect.Pointer, reflect.Slice, reflect.Map:
		return true
	case reflect.Array:
		return mayHoldList(kind.Elem())
	case reflect.Struct:
		known, ok := listsByType.Load(kind)
		if !ok {
			known = slices.ContainsFunc(slices.Collect(kind.Fields()), func(f reflect.StructField) bool { return mayHoldList(f.Type) })
			listsByType.Store(kind, known)
		}
		return known == true
	}
	return false
}

func (w walker) walkElements(name string, v reflect.Value) {
	if v.Kind() != reflect.Map && v.Type().Elem().Kind() == reflect.Uint8 {
		return
	}
	bound, stated := bounds[name]
	if !stated {
		bound = otherBound
	}
	if v.Len() > bound && v.Kind() != reflect.Array {
		w.run.model.Fail(model.QueueCheck, "%s of %v has %d entries", name, w.member.Name(), v.Len())
	}
	if v.Kind() == reflect.Map {
		for _, element := range v.Seq2() {
			w.walk(name, element)
		}
	} else if mayHoldList(v.Type().Elem()) {
		for i := range v.Len() {
			w.walk(name, v.Index(i))
		}
	}
}
