package account

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/merge"
)

func TestMergeGivesNobodyMoreThanEitherMemberDid(t *testing.T) {
	side := func(second int64, changes map[string]string) merge.Side {
		s := merge.Side{Records: bus.Records{}, Changed: map[string]bool{}, Written: map[string]time.Time{}}
		for name, value := range changes {
			s.Changed[name] = true
			if value != "" {
				s.Records[name], s.Written[name] = []byte(value), time.Unix(second, 0)
			}
		}
		return s
	}
	result := Merge(merge.Sides{
		Ours: side(1, map[string]string{
			"account-anna": `{"name":"anna","role":"viewer","hash":"old"}`, "account-ben": "",
			"login-1": `{"account":"anna"}`, "login-2": `{"account":"anna","wall":true}`,
		}),
		Theirs: side(2, map[string]string{
			"account-anna": `{"name":"anna","role":"engineer","hash":"new"}`, "login-3": `{"account":"anna"}`,
			"account-ben": `{"name":"ben","role":"engineer","hash":"new"}`, "login-4": `{"account":"ben"}`,
			"account-cleo": `{"name":"cleo","role":"operator","hash":"new"}`,
		}),
	})
	assert.Equal(t, []string{"account-anna", "account-cleo", "login-2", "login-3"}, slices.Sorted(maps.Keys(result.Records)))
	assert.JSONEq(t, `{"name":"anna","role":"viewer","hash":"new"}`, string(result.Records["account-anna"]))
	assert.Equal(t, []string{
		"both members changed the account anna: it has the standby's password, which is the later, and the lesser role, viewer",
		"the account ben is removed: one member removed it, and the other changed it",
	}, result.Notes)

	const anna = `{"name":"anna","role":"viewer","hash":"old"`
	assert.Equal(t, Essence("account-anna", []byte(anna+"}")), Essence("account-anna", []byte(anna+`,"hosts":["10.0.0.1"]}`)))
}
