//go:build interop

package campaign

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestInteropPlantedBugsAreCaught builds the campaign over a copy of one file with one bug, for each check.
func TestInteropPlantedBugsAreCaught(t *testing.T) {
	for _, bug := range []struct{ name, file, right, wrong, caughtBy string }{
		{"no reread after a lost HUB_CHANGES", "routing/follower.go", "func (f *Follower) Lost() {", "func (f *Follower) Lost() { return;", "check 1"},
		{"devices behind a lost hub do not fail", "hub/internal/cascade/slavehub.go", "h.devices.FailMembers(now, h.device, nil)", "", "check 2"},
		{"a failed device is never heard again", "hub/internal/downstream/downstream.go", "if !flags.Has(frame.Ready) ||", "if !flags.Has(frame.Ready) || child.Confirmed() && !wasAlive ||", "check 3"},
		{"a write needs no confirmation", "transfer/write.go", "w.resend(t, w.lacking(received))", "_ = received; w.finish(t, nil)", "check 4"},
		{"one vote is always enough", "devices/relay.go", "max(int(config.Votes), 1)", "1", "check 5"},
		{"timers pile up", "hub/internal/upstream/link.go", "silent := now", "l.timers.Set(timer.Timer{At: bus.Never}); silent := now", "check 6"},
	} {
		t.Run(bug.name, func(t *testing.T) {
			original, folder := must(filepath.Abs("../../"+bug.file)), t.TempDir()
			source := string(must(os.ReadFile(original)))
			require.Equal(t, 1, strings.Count(source, bug.right), "the place for the bug has moved")
			planted, overlay := filepath.Join(folder, "planted.go"), filepath.Join(folder, "overlay.json")
			require.NoError(t, os.WriteFile(planted, []byte(strings.Replace(source, bug.right, bug.wrong, 1)), 0o600))
			require.NoError(t, os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace": {%q: %q}}`, original, planted), 0o600))
			out, err := exec.Command("go", "test", "-vet=off", "-overlay", overlay, "-run", "TestCampaign", ".", "-seeds", "300", "-failures", "3").CombinedOutput()
			require.Error(t, err, "%s", out)
			assert.Regexp(t, bug.caughtBy+" fails", string(out))
			t.Log(regexp.MustCompile(`seed \d+: ` + bug.caughtBy + `.*`).FindString(string(out)))
		})
	}
}
