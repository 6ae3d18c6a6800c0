package replica

import (
	"cmp"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

// The keys of the file Shared. Subscribers know a name that a single hub has published under, so that one comes first.
const siteKey, publishedSiteKey = "site", "published-site"

// ClaimSite offers a name for the pair's site, if this member has published under it as a single hub. Call it before
// Run.
func (s *Store) ClaimSite(name string) {
	t := s.tables[Shared]
	s.update(func() {
		if len(t.content.Seen) == 0 && s.cursor.isSet {
			t.publish(t.content.with(t, bus.Records{publishedSiteKey: []byte(name)}))
		}
	})
}

// Site returns the name of the pair's site. A name that the user has given replaces the stored one. fallback is for a
// pair that has neither.
func (l *Lease) Site(given, fallback string) string {
	memory := l.Memory(Shared)
	records, _ := memory.Load() // Without the file, the fallback is as good as any name.
	stored := cmp.Or(string(records[publishedSiteKey]), string(records[siteKey]))
	name := cmp.Or(given, stored, fallback)
	if name != stored {
		_ = memory.Store(bus.Records{siteKey: []byte(name), publishedSiteKey: nil}) // The write is tried again.
	}
	return name
}

// mergeShared keeps the older of two names, since more subscribers know it.
func mergeShared(s merge.Sides) merge.Result {
	return merge.ByKey(s, func(r *merge.Result, key string) {
		kept, dropped := s.Ours.Records[key], s.Theirs.Records[key]
		if kept == nil || dropped == nil {
			return
		}
		if s.Theirs.Written[key].Before(s.Ours.Written[key]) {
			kept, dropped = dropped, kept
		}
		r.Set(key, kept)
		r.Notef("MQTT's site is %q, and no longer also %q", kept, dropped)
	})
}
