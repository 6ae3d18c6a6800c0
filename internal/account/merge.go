package account

import (
	"encoding/json"
	"strings"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

// Essence returns the part of a stored value whose change matters to the other member of a pair. A login from a new
// host is no change to an account.
func Essence(name string, value []byte) []byte {
	var a Account
	if !strings.HasPrefix(name, accountPrefix) || json.Unmarshal(value, &a) != nil {
		return value
	}
	essence, _ := json.Marshal(a) // It has just been decoded.
	return essence
}

// Merge joins the accounts of a pair. If both members have changed an account, a removal stands. Otherwise it has the
// later password and the lesser role. A login ends with its account, and with the password that it was made with.
func Merge(s merge.Sides) merge.Result {
	result := merge.ByKey(s, func(r *merge.Result, name string) {
		ours, isOurs := personIn(s.Ours.Records, name)
		theirs, isTheirs := personIn(s.Theirs.Records, name)
		switch {
		case isOurs != isTheirs:
			r.Set(name, nil)
			r.Notef("the account %s is removed: one member removed it, and the other changed it", ours.Name+theirs.Name)
		case isOurs && ours.Account != theirs.Account:
			kept, isLater := ours, s.Theirs.Written[name].After(s.Ours.Written[name])
			if isLater {
				kept = theirs
			}
			kept.Role = min(ours.Role, theirs.Role)
			value, _ := json.Marshal(kept) // It has just been decoded.
			r.Set(name, value)
			r.Notef("both members changed the account %s: it has %s password, which is the later, and the lesser role, %v", kept.Name, merge.Whose(isLater), kept.Role)
		}
	})
	for name, value := range result.Records {
		var l login
		if !strings.HasPrefix(name, loginPrefix) || json.Unmarshal(value, &l) != nil {
			continue
		}
		from := s.Ours.Records
		if from[name] == nil {
			from = s.Theirs.Records
		}
		then, _ := personIn(from, accountPrefix+l.Account)
		now, exists := personIn(result.Records, accountPrefix+l.Account)
		// A login that both have, and that a change of password has spared, is the one that made the change.
		isShared := s.Ours.Records[name] != nil && s.Theirs.Records[name] != nil
		if !exists || now.Hash != then.Hash && !l.Wall && !isShared {
			result.Set(name, nil)
		}
	}
	return result
}

func personIn(records bus.Records, name string) (p person, exists bool) {
	exists = strings.HasPrefix(name, accountPrefix) && json.Unmarshal(records[name], &p) == nil
	return p, exists
}
