package replica

import (
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/merge"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/upkeep/rules"
)

// Kind is one of the station's files of named records.
type Kind int

// The kinds of file. Changes are sent in this order, so the alarms wait for nothing.
const (
	Alarms Kind = iota
	Upkeep
	Accounts
	List
	Plans
	// Shared has what only a pair needs: the name of its site.
	Shared
	kindCount
)

// kinds has what differs between the files.
var kinds = [kindCount]struct {
	// name begins the name of the file, and stands for it on the link. title is what the journal calls it.
	name, title string
	merge       merge.Rule
	// essence, if set, returns the part of a value whose change counts in a merge.
	essence func(key string, value []byte) []byte
	// refuses is set if the owner gives up a change that the disk has refused. The others work from memory.
	refuses bool
}{
	Alarms:   {name: "alarms", title: "the alarm register", merge: alarm.Merge, essence: alarm.Essence},
	Upkeep:   {name: "upkeep", title: "maintenance", merge: rules.Merge},
	Accounts: {name: "accounts", title: "the accounts and logins", merge: account.Merge, essence: account.Essence},
	List:     {name: "list", title: "the names, zones and guidance", merge: lists.Merge},
	Plans:    {name: "plans", title: "the site plans", merge: plans.Merge, refuses: true},
	Shared:   {name: "pair", title: "the site's name", merge: mergeShared},
}

func kindNamed(name string) (Kind, bool) {
	for kind := range kindCount {
		if kinds[kind].name == name {
			return kind, true
		}
	}
	return 0, false
}

// fileName returns the name that a single hub gives the file too.
func (c Config) fileName(name string) string { return name + "-" + c.Station.String()[1:] + ".db" }
