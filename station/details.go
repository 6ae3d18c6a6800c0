package station

import (
	"github.com/comm485/comm485/devlist"
	"github.com/comm485/comm485/messages"
)

// SetDetails gives the station the zones, guidance and names that the master's list cannot hold, in place of any that
// it had: see [devlist.List.Fit]. The station does not store them.
func (s *Station) SetDetails(details []devlist.Details) {
	m := &s.mirror
	m.update(func() {
		m.details = make(map[messages.Address]devlist.Details, len(details))
		for _, d := range details {
			m.details[d.Address] = d
		}
		for _, r := range m.ordered {
			m.describe(r)
		}
	})
}

// describe gives a record the texts of its row in the list. Call it inside update.
func (m *mirror) describe(r *record) {
	row, listed := m.rows[r.Address]
	// The details also serve while there is no list, as before the hub is online or after it was replaced.
	if listed || m.list == nil {
		row = row.With(m.details[r.Address])
	}
	// Until the list has been read, a recalled device keeps the name that an earlier run knew.
	if m.listChecked || row.Name != "" {
		set(m, r, &r.Name, row.Name)
	}
	set(m, r, &r.Zone, row.Zone)
	set(m, r, &r.Guidance, row.Guidance)
	set(m, r, &r.Mimic, row.Mimic)
}
