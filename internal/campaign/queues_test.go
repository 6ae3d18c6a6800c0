package campaign

import (
	"reflect"
	"unsafe"
)

// bounds has the stated ones. Any other list or map must stay within otherBound, which is far above any site's count of devices.
var bounds = map[string]int{
	"Queue.waiting": 64, "history.untold": 8, "Port.requests": 256, "Caller.queue": 1024, "outbox.entries": 4096 + 4*otherBound,
	"Warnings.queue": 32, "Cache.sessions": 4, "Feed.readers": 32, "Keeper.waiting": 256,
}

const otherBound = 256

// checkQueues is check 6. It walks all that a node holds, so that a new queue cannot escape it.
func (r *run) checkQueues() {
	seen := map[unsafe.Pointer]bool{}
	var walk func(m *member, name string, v reflect.Value)
	walk = func(m *member, name string, v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			if !v.IsNil() && !seen[v.UnsafePointer()] {
				seen[v.UnsafePointer()] = true
				walk(m, name, v.Elem())
			}
		case reflect.Struct:
			for field, value := range v.Fields() {
				walk(m, v.Type().Name()+"."+field.Name, value)
			}
		case reflect.Slice, reflect.Map:
			bound, stated := bounds[name]
			if !stated {
				bound = otherBound
			}
			if v.Type().Elem().Kind() == reflect.Uint8 {
				return
			} else if v.Len() > bound {
				r.fail(6, "%s of %v has %d entries", name, m.Name(), v.Len())
			}
			for _, element := range v.Seq2() {
				walk(m, name, element)
			}
		}
	}
	for _, m := range r.members {
		walk(m, "", reflect.ValueOf(m.adapter.Node))
	}
}
