package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/comm485/comm485/internal/testkit"
)

func TestTheCommandsOfMaintenance(t *testing.T) {
	t.Parallel()
	url := simulate(t)
	run := func(line string) outcome { return hubd(t, append(strings.Fields(line), "--http", url)...) }
	testkit.Await(t, "names", func() bool { return run("status pump").code == 0 })
	assert.Equal(t, "nothing is abnormal\n", run("abnormal").stdout)
	assert.Equal(t, "there has been no walk test\n", run("walk-test").stdout)
	for _, line := range []string{"inhibit 1201 --lift", "inhibit 1201 --until soon", "inhibit 1201 --off --until 1h", "walk-test begin"} {
		assert.Equal(t, 2, run(line).code, line)
	}

	card := run("inhibit 7001")
	assert.Zero(t, card.code)
	assert.Equal(t, "note: relay card $7001: an inhibit does not stop a card's relays: 1 detector can still trip them\nnote: --voters takes them too\n", card.stderr)
	assert.Equal(t, "note: relay card $7001: also inhibited 1 detector\n", run("inhibit 7001 --voters").stderr)
	assert.Equal(t, "note: relay card $7001: also lifted the inhibit of 1 detector\n", run("inhibit 7001 --voters --off").stderr)
	run("inhibit 7001 --voters --reason wiring --owner Ann --until 2h --lift")
	assert.Regexp(t, `inhibit +camera \$1201 "Pump" +[-\d :]+ inhibited; lifts by itself at [-\d :]+; wiring; owner: Ann\n`, run("abnormal").stdout)
	run("relay 7001 3 on")
	assert.Contains(t, run("status").stdout, "relay card $7001: relay 3 has this station's vote")

	assert.Regexp(t, `\$1201 +Pump +untested; stays inhibited\n\$1203 +untested\nthe walk test of pump, 1203 is on until [-\d :]+; 0 tested, 2 untested\n`,
		run("walk-test start pump 1203").stdout)
	assert.Contains(t, run("inhibit --off 1203").stderr, "end the test first")
	assert.Contains(t, run("walk-test extend --until 13h").stderr, "up to 12 hours")
}
