package hub_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

// TestScenarios plays each file in testdata and compares the transcript with
// the one in the file. testdata/README.md describes the format.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	readme, err := os.ReadFile("testdata/README.md")
	require.NoError(t, err)

	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".txt")
		t.Run(name, func(t *testing.T) {
			assert.True(t, strings.Contains(string(readme), name), "testdata/README.md does not list the scenario")
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			direct := newScenario(0)
			transcript, err := direct.play(string(text))
			require.NoError(t, err, path)
			testkit.Transcript(t, path, transcript)

			if direct.alsoBehindHubs {
				deep := newScenario(2)
				_, err := deep.play(string(text))
				require.NoError(t, err, path)
				assert.Equal(t, direct.operatorView, deep.operatorView, "the operator sees something else behind two slave hubs")
			}
		})
	}
}

func TestBadScenarioIsRefusedWithItsLineAndCause(t *testing.T) {
	const site = "site 6001:0=3001 6001:1=1201\n"
	for text, want := range map[string]string{
		"# only a comment":                      "the scenario has no commands",
		"burn 1201":                             `line 1: "burn" is not a command`,
		"site 6001:1":                           `"6001:1" is not a cable`,
		"site 6001:9=1201":                      "6001 has no port 9",
		"site 6001:1=2001":                      "$2001 cannot be simulated",
		"site 6001:1=1201 6001:2=1201":          "$1201:0 is already on a cable",
		"hub 6001 poll=1h":                      "poll interval 1h0m0s",
		"hub 6001 pol=1s":                       `"pol=1s" is not an option here`,
		"ack":                                   "the site has no display",
		site + "\nfire":                         "line 3: fire: too few arguments (usage: fire CAMERA...)",
		site + "fire 1202":                      "1202 is not in the site",
		site + "fire 3001":                      "3001 is not a camera",
		site + "run soon":                       `"soon" is not a duration`,
		site + "run 1s 2s":                      `"2s" is one argument too many`,
		site + "cut 6001:5":                     "$6001:5 has no cable",
		site + "watch ALERT":                    `"ALERT" is not a message`,
		site + "ask 6001 CONNECT 123":           `"123" is neither a byte`,
		site + "send 3001 6001 STATUS":          "3001 is not a peer",
		site + "start\nset 1201 colour=red":     "colour",
		site + "run 1s\n----\n  0.1 x\nrun 1s":  "line 5: a blank line must end the transcript",
		site + "import 1201 relay=7001:17":      "relay",
		site + "lose 6001:1 STATUS some":        `"some" is not a number`,
		"peer 3002\nsend 3002 6001 ACK flags=x": `"x" is not a flag`,
	} {
		_, err := newScenario(0).play(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestScenarioKeepsItsCommandsAndGetsANewTranscript(t *testing.T) {
	const commands = "# A comment.\nsite 6001:0=3001 6001:1=1201\nstart\n\nshow status 1201\n----\n"
	for _, lineEnd := range []string{"\n", "\r\n"} {
		got, err := newScenario(0).play(strings.ReplaceAll(commands+"         an old line\n\n\n", "\n", lineEnd))
		require.NoError(t, err)
		assert.Equal(t, commands+"         $3001    shows $1201=NORMAL\n", got)
	}
}

// transcriptMark separates the commands of a step from what they caused.
const transcriptMark = "----"

// scriptError is a mistake in a scenario. Commands panic with it, so that they
// read as straight code, and play returns it with the line number.
type scriptError string

func failf(format string, values ...any) { panic(scriptError(fmt.Sprintf(format, values...))) }

func check(err error) {
	if err != nil {
		failf("%v", err)
	}
}

// play runs the text of a scenario, and returns it with fresh transcripts.
func (s *scenario) play(text string) (string, error) {
	var steps, step []string
	inTranscript, commandCount := false, 0
	for i, line := range strings.Split(strings.TrimPrefix(text, "\uFEFF")+"\n", "\n") {
		line = strings.TrimRight(line, " \t\r")
		switch {
		case line == "":
			if len(step) > 0 {
				steps = append(steps, strings.Join(append(step, s.endStep()...), "\n")+"\n")
			}
			step, inTranscript = nil, false
		case line == transcriptMark:
			inTranscript = true
		case inTranscript:
			// Transcript lines are indented. Anything else would be lost under -update.
			if line[0] != ' ' {
				return "", fmt.Errorf("line %d: a blank line must end the transcript before %q", i+1, line)
			}
		case strings.HasPrefix(strings.TrimSpace(line), "#"):
			step = append(step, line)
		default:
			step = append(step, line)
			commandCount++
			if err := s.execute(strings.Fields(line)); err != nil {
				return "", fmt.Errorf("line %d: %w", i+1, err)
			}
		}
	}
	if commandCount == 0 {
		return "", errors.New("the scenario has no commands")
	}
	return strings.Join(steps, "\n"), nil
}

func (s *scenario) execute(words []string) (err error) {
	name := words[0]
	command, known := commands[name]
	if !known {
		return fmt.Errorf("%q is not a command: testdata/README.md lists them", name)
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case scriptError:
			err = fmt.Errorf("%s: %s (usage: %s)", name, cause, strings.TrimSpace(name+" "+command.usage))
		default:
			panic(cause)
		}
	}()
	args := arguments(words[1:])
	command.run(s, &args)
	args.end()
	return nil
}
