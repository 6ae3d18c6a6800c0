//go:build interop

package campaign

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// plantedSeeds is within how many seeds each bug must be caught.
const plantedSeeds = "100"

// TestInteropPlantedBugsAreCaught builds the campaign once, over copies of the source that hold every
// bug behind a switch. It then runs it with each bug in turn, up to the first seed that fails.
func TestInteropPlantedBugsAreCaught(t *testing.T) {
	program := buildWithBugs(t)
	play := func(bug string, flags ...string) ([]byte, error) {
		command := exec.Command(program, append(flags, "-test.run", "TestCampaign", "-test.cpu", "1", "-seeds", plantedSeeds, "-failures", "1")...)
		command.Env = append(os.Environ(), "PLANTED_BUG="+bug)
		return command.CombinedOutput()
	}
	t.Run("with no bug those seeds pass", func(t *testing.T) {
		t.Parallel()
		out, err := play("none")
		require.NoError(t, err, "%s", out)
	})
	for number, bug := range plantedBugs {
		t.Run(bug.name, func(t *testing.T) {
			t.Parallel()
			out, _ := play(strconv.Itoa(number), "-check", bug.caughtBy)
			failure := regexp.MustCompile(`seed \d+: the ` + bug.caughtBy + ` check fails.*`).Find(out)
			require.NotNil(t, failure, "%s", out)
			t.Logf("%s: %s", bug.name, failure)
		})
	}
}

func buildWithBugs(t *testing.T) (program string) {
	sources := map[string]string{}
	for number, bug := range plantedBugs {
		path := must(filepath.Abs("../../" + bug.file))
		original := string(must(os.ReadFile(path)))
		if sources[path] == "" {
			sources[path] = original
			name := regexp.MustCompile(`(?m)^package \w+`).FindString(original)
			sources[filepath.Join(filepath.Dir(path), "planted.go")] = name + "\nimport \"os\"\nvar plantedBug = os.Getenv(\"PLANTED_BUG\")\n"
		}
		require.Equal(t, 1, strings.Count(sources[path], bug.right), "the place for %q has moved", bug.name)
		wrong := strings.NewReplacer("BUG", fmt.Sprintf(`(plantedBug == "%d")`, number), "RIGHT", bug.right).Replace(bug.wrong)
		sources[path] = strings.Replace(sources[path], bug.right, wrong, 1)
	}
	folder, replace := t.TempDir(), map[string]string{}
	for path, source := range sources {
		replace[path] = filepath.Join(folder, fmt.Sprintf("%d.go", len(replace)))
		require.NoError(t, os.WriteFile(replace[path], []byte(source), 0o600))
	}
	overlay := filepath.Join(folder, "overlay.json")
	require.NoError(t, os.WriteFile(overlay, must(json.Marshal(struct{ Replace map[string]string }{replace})), 0o600))
	program = filepath.Join(folder, "campaign.exe")
	out, err := exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", program, ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	return program
}
