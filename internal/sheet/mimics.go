package sheet

import (
	"fmt"
	"strings"

	"github.com/comm485/comm485/devlist"
)

// twinMimics returns a note for each mimic that is written like an earlier one but for its case or its spaces. The master
// stores them as two, so its devices would be missing from the earlier one's plan.
func twinMimics(devices []devlist.Device) (notes []string) {
	const maxNotes = 20
	firstOf, seen := map[string]string{}, map[string]bool{}
	for _, d := range devices {
		if seen[d.Mimic] {
			continue
		}
		seen[d.Mimic] = true
		look := strings.ToLower(tidy(d.Mimic))
		if first, isTwin := firstOf[look]; !isTwin {
			firstOf[look] = d.Mimic
		} else if len(notes) < maxNotes {
			notes = append(notes, fmt.Sprintf("the mimic %q of %s is not the mimic %q, and so has a plan of its own", d.Mimic, d.Address.Describe(), first))
		}
	}
	return notes
}
