package web

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"net/http/httptest"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/account"
	"github.com/comm485/comm485/internal/api"
)

// described has the route table and its document, which are the same for every server.
var described struct {
	once   sync.Once
	routes []route
	document
	mux http.ServeMux
}

func (r fixture) description() document {
	described.once.Do(func() {
		described.routes = (&Server{Accounts: account.New(bus.Records{}, nil), Station: r.Station, Alarms: r.Alarms, Upkeep: r.Upkeep, Journal: r.Journal}).routes()
		described.document = describe(described.routes, "")
		for _, route := range described.routes {
			described.mux.Handle(route.method+" "+route.path, http.NotFoundHandler())
		}
	})
	return described.document
}

// checkAgainstDescription reads a response as a generated client would. Every test's responses pass through it.
func (r fixture) checkAgainstDescription(line string, response *httptest.ResponseRecorder) {
	r.t.Helper()
	doc := r.description()
	_, pattern := described.mux.Handler(newRequest(r.t.Context(), line, nil))
	method, routePath, _ := strings.Cut(pattern, " ")
	s := doc.Paths[routePath][strings.ToLower(method)].Responses["200"].Content["application/json"]["schema"]
	if s == nil || response.Code != http.StatusOK || response.Header().Get("Content-Type") != "application/json" {
		return
	}
	if strings.HasPrefix(response.Body.String(), `{"results":`) {
		s = reference("Results")
	}
	assert.Empty(r.t, doc.misfits("", s, response.Body.Bytes()), line)
}

// misfits returns the places in a JSON value that its schema does not allow: unknown fields and words, and nulls.
func (doc document) misfits(at string, s *schema, value json.RawMessage) (found []string) {
	var word string
	var items []json.RawMessage
	var fields map[string]json.RawMessage
	switch {
	case s == nil:
		return []string{at + " is not described"}
	case string(value) == "null" && !s.Nullable:
		return []string{at + " is null"}
	case s.Ref != "":
		return doc.misfits(at, doc.Components.Schemas[path.Base(s.Ref)], value)
	case s.Enum != nil && (json.Unmarshal(value, &word) != nil || !slices.Contains(s.Enum, word)):
		return []string{at + " is " + string(value)}
	case s.Items != nil && json.Unmarshal(value, &items) == nil:
		for _, item := range items {
			found = append(found, doc.misfits(at+"[]", s.Items, item)...)
		}
	case s.Properties != nil && json.Unmarshal(value, &fields) == nil:
		for name, field := range fields {
			found = append(found, doc.misfits(at+"."+name, s.Properties[name], field)...)
		}
	}
	return found
}

func TestMisfitsAreFound(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		update := json.RawMessage(`{"online":null,"devices":[{"state":"alarm","status_word":null},{"state":"burnt","colour":1}]}`)
		assert.ElementsMatch(t, []string{".online is null", `.devices[].state is "burnt"`, ".devices[].colour is not described"},
			r.description().misfits("", reference("Update"), update))
	})
}

func TestEveryOperationHasItsOwnID(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		routeOf := map[string]string{}
		for routePath, operations := range r.description().Paths {
			for method, op := range operations {
				assert.Regexp(t, `^[a-z]+([A-Z][a-z]+)+$`, op.ID)
				assert.NotContains(t, routeOf, op.ID)
				routeOf[op.ID] = method + " " + routePath
			}
		}
		assert.Subset(t, routeOf, map[string]string{
			"getDevices": "get /api/v1/devices", "getDevice": "get /api/v1/devices/{device}", "getHealthz": "get /healthz",
			"postAlarmsAck": "post /api/v1/alarms/ack", "postAlarmAck": "post /api/v1/alarms/{id}/ack",
			"postDeviceResetAlarm": "post /api/v1/devices/{device}/reset-alarm",
		})
	})
}

// constantsOf reads the source of a string type's package, and returns the values of that type's constants.
func constantsOf(t *testing.T, goType reflect.Type) (values []string) {
	files, err := filepath.Glob(filepath.Join("../..", strings.TrimPrefix(goType.PkgPath(), "github.com/comm485/comm485"), "*.go"))
	require.NoError(t, err)
	for _, name := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			spec, isValue := node.(*ast.ValueSpec)
			if !isValue || len(spec.Values) == 0 {
				continue
			}
			typeName, _ := spec.Type.(*ast.Ident)
			if literal, isLiteral := spec.Values[0].(*ast.BasicLit); isLiteral && typeName.String() == goType.Name() {
				value, err := strconv.Unquote(literal.Value)
				require.NoError(t, err)
				values = append(values, value)
			}
		}
	}
	return values
}

func TestEnumsHaveEveryConstantOfTheirType(t *testing.T) {
	t.Parallel()
	for _, e := range enums {
		if e.goType == nil {
			continue
		}
		want := constantsOf(t, e.goType)
		if e.goType == reflect.TypeOf(api.NoWalkTest) {
			want = append(want, string(api.NoWalkTest))
		}
		assert.ElementsMatch(t, want, e.words, e.name)
	}
}

func TestEveryTypeOfWordHasAnEnum(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		c := r.description().Components
		var check func(reflect.Type)
		check = func(goType reflect.Type) {
			switch goType.Kind() {
			case reflect.Pointer, reflect.Slice, reflect.Map:
				check(goType.Elem())
			case reflect.Struct:
				for field := range goType.Fields() {
					if field.IsExported() {
						check(field.Type)
					}
				}
			case reflect.String:
				if goType.PkgPath() != "" && len(constantsOf(t, goType)) > 0 {
					assert.NotEmpty(t, c.schemaOf(goType).Ref, "%v needs a row in enums", goType)
				}
			}
		}
		for _, route := range described.routes {
			if route.out != nil {
				check(route.out)
			}
		}
		assert.Contains(t, c.Schemas[path.Base(c.Schemas["Device"].Properties["state"].Ref)].Enum, "alarm-acknowledged")
		for _, e := range enums {
			assert.Equal(t, e.words, c.Schemas[e.name].Enum, "a struct has taken the name %s", e.name)
		}
	})
}

func TestParametersTakeTheDescribedWordsOnly(t *testing.T) {
	withSite(t, Tokens{}, func(t *testing.T, r fixture) {
		doc, tried := r.description(), 0
		for routePath, operations := range doc.Paths {
			for _, p := range operations["get"].Parameters {
				words := p.Schema.Enum
				if p.Schema.Items != nil {
					words = []string{strings.Join(doc.Components.Schemas[path.Base(p.Schema.Items.Ref)].Enum, ",")}
				}
				line := "GET " + pathParameter.ReplaceAllString(routePath, "1201") + "?" + p.Name + "="
				for _, word := range words {
					r.expect(200, line+word, "")
					r.expect(400, line+word+"x", "")
					tried++
				}
			}
		}
		assert.GreaterOrEqual(t, tried, 18)
	})
}
