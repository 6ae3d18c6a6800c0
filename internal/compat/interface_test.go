package compat

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/cli"
)

var record = flag.String("record", "", "write today's commands, flags and routes to this `file`, for a new release")

// TestCommandsFlagsAndRoutesRemain describes today's hubd as a list of facts, which must include each release's.
func TestCommandsFlagsAndRoutesRemain(t *testing.T) {
	root := cli.NewRoot()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	today := slices.Concat(describeCommand("hubd", root), describeHTTP(t))
	slices.Sort(today)
	today = slices.Compact(today)
	if *record != "" {
		require.NoError(t, os.WriteFile(*record, []byte(strings.Join(today, "\n")+"\n"), 0o600))
	}
	forEachRelease(t, func(t *testing.T, r release) {
		released := r.read(t, "interface.txt")
		require.NotEmpty(t, released)
		for line := range strings.Lines(released) {
			fact := strings.TrimSpace(line)
			if _, found := slices.BinarySearch(today, fact); !found {
				t.Errorf("this was released, and is gone: %s", fact)
			}
		}
	})
}

// describeCommand lists a command, its flags and its subcommands. Hidden ones and aliases count, since they work.
func describeCommand(name string, cmd *cobra.Command) []string {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	facts := []string{name}
	describeFlag := func(f *pflag.Flag) {
		fact := name + " --" + f.Name
		if f.NoOptDefVal == "" {
			fact += " VALUE"
		}
		facts = append(facts, fact)
		if f.Shorthand != "" {
			facts = append(facts, fmt.Sprintf("%s -%s is --%s", name, f.Shorthand, f.Name))
		}
	}
	cmd.LocalFlags().VisitAll(describeFlag)
	cmd.InheritedFlags().VisitAll(describeFlag)
	for _, sub := range cmd.Commands() {
		for _, word := range append([]string{sub.Name()}, sub.Aliases...) {
			facts = append(facts, describeCommand(name+" "+word, sub)...)
		}
	}
	return facts
}

// openAPI is the part of the OpenAPI document that callers depend on.
type openAPI struct {
	Paths map[string]map[string]struct {
		Parameters  []struct{ Name, In string }
		RequestBody body
		Responses   map[string]body
	}
	Components struct{ Schemas map[string]*schema }
}

type body struct {
	Content map[string]struct{ Schema *schema }
}

type schema struct {
	Ref                  string `json:"$ref"`
	Type                 string
	Items                *schema
	Properties           map[string]*schema
	AdditionalProperties *schema
}

var pathParameter = regexp.MustCompile(`\{\w+\}`)

// describeHTTP lists the routes of a running hubd, with their query parameters, media types and JSON fields.
func describeHTTP(t *testing.T) []string {
	simulation := start(t, "sim", "--http", "127.0.0.1:0")
	defer simulation.stop()
	url := simulation.log.Await(t, "The console is at ")
	// These two routes are not in the document.
	require.Contains(t, get(t, url), "<html")
	var doc openAPI
	require.NoError(t, json.Unmarshal([]byte(get(t, url+"api/v1/openapi.json")), &doc))

	facts := doc.describeJSON("event stream has Update", doc.Components.Schemas["Update"], nil)
	for pattern, operations := range doc.Paths {
		for method, op := range operations {
			route := strings.ToUpper(method) + " " + pathParameter.ReplaceAllString(pattern, "*")
			facts = append(facts, route)
			for _, p := range op.Parameters {
				if p.In == "query" {
					facts = append(facts, route+" ?"+p.Name)
				}
			}
			facts = append(facts, doc.describeBody(route+" takes ", op.RequestBody)...)
			facts = append(facts, doc.describeBody(route+" gives ", op.Responses["200"])...)
			facts = append(facts, doc.describeBody("an error gives ", op.Responses["default"])...)
		}
	}
	return facts
}

func (doc *openAPI) describeBody(prefix string, b body) (facts []string) {
	for media, content := range b.Content {
		if media == "application/json" {
			facts = append(facts, doc.describeJSON(prefix+"json", content.Schema, nil)...)
		} else {
			facts = append(facts, prefix+media)
		}
	}
	return facts
}

// describeJSON lists each field by its path and type. enclosing has the schemas that are being expanded, so that one
// that contains itself comes to an end.
func (doc *openAPI) describeJSON(at string, s *schema, enclosing []string) (facts []string) {
	switch {
	case s == nil || slices.Contains(enclosing, s.Ref):
		return nil
	case s.Ref != "":
		return doc.describeJSON(at, doc.Components.Schemas[path.Base(s.Ref)], append(enclosing, s.Ref))
	case s.Items != nil:
		return doc.describeJSON(at+"[]", s.Items, enclosing)
	case s.Type != "object":
		return []string{at + " " + s.Type}
	}
	for name, field := range s.Properties {
		facts = append(facts, doc.describeJSON(at+"."+name, field, enclosing)...)
	}
	return append(facts, doc.describeJSON(at+".*", s.AdditionalProperties, enclosing)...)
}

func get(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	require.NoError(t, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, url)
	return string(data)
}
