package campaign

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/strict"
	"github.com/comm485/comm485/messages"
)

// position names a member's place, as in "strict camera under hubd's hub".
func (m *member) position() string {
	name := func(m *member) string {
		kind := map[messages.Class]string{
			messages.ClassCamera: "camera", messages.ClassDisplay: "display", messages.ClassHub: "hub", messages.ClassRelay: "card", messages.ClassSwitcher: "switcher",
		}[m.Name().Class()]
		if m.parent() == nil {
			kind = "master"
		}
		return map[bool]string{true: "hubd's ", false: "strict "}[m.reading == nil] + kind
	}
	return name(m) + " under " + name(m.parent())
}

func (m *member) level() int {
	if m.parent() == nil {
		return 1
	}
	return m.parent().level() + 1
}

// drawnIn builds the sites of the first seeds, and returns each position and reading that they have.
func drawnIn(seeds uint64) (drawn map[string]bool) {
	drawn = map[string]bool{}
	for seed := uint64(1); seed < seeds; seed += 2 {
		r := newRun(seed)
		r.buildSite()
		for _, m := range r.members {
			if m != r.master {
				drawn[m.position()], drawn[fmt.Sprint(m.position(), " on ", len(m.uplinks), " lines")] = true, true
				drawn[fmt.Sprint(m.position(), " at level ", m.level())] = true
			}
			if m.reading == nil {
				continue
			}
			for _, name := range readingsOf(*m.reading) {
				drawn[fmt.Sprint(m.Name().Class(), " ", name)] = true
				drawn["master "+name] = drawn["master "+name] || m == r.master
			}
		}
		for _, release := range r.atEnd {
			release()
		}
	}
	return drawn
}

func TestMixedSeedsDrawEveryPositionAndReading(t *testing.T) {
	drawn := drawnIn(300)
	wanted := []string{
		"strict display under hubd's master", "hubd's display under strict master",
		"strict hub under hubd's master on 2 lines", "hubd's hub under strict master on 2 lines",
		"strict hub under hubd's hub on 2 lines", "hubd's hub under strict hub on 2 lines",
		"strict camera under strict hub on 2 lines", "hubd's camera under strict hub on 2 lines",
	}
	for _, parent := range []string{"hubd's", "strict"} {
		for _, child := range []string{"hubd's camera", "strict camera", "hubd's card", "strict card", "strict switcher", "hubd's hub", "strict hub"} {
			wanted = append(wanted, child+" under "+parent+" master", child+" under "+parent+" hub")
		}
		for level := 3; level <= mostLevels; level++ {
			for _, child := range []string{"hubd's", "strict"} {
				wanted = append(wanted, fmt.Sprint(child, " hub under ", parent, " hub at level ", level))
			}
		}
	}
	for _, name := range strict.OptionNames() {
		if slices.Contains(unspoken, name) {
			continue
		}
		wanted = append(wanted, "master "+name)
		for _, class := range []messages.Class{messages.ClassCamera, messages.ClassDisplay, messages.ClassHub, messages.ClassRelay, messages.ClassSwitcher} {
			if class != messages.ClassDisplay || name != "lists-status-words" {
				wanted = append(wanted, fmt.Sprint(class, " ", name))
			}
		}
	}
	assert.Empty(t, slices.DeleteFunc(wanted, func(what string) bool { return drawn[what] }), "never drawn")
}
