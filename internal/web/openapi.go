package web

import (
	"cmp"
	"encoding/json"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/messages"
)

// These types are the parts of OpenAPI 3.0 that are needed to describe the routes.
type (
	document struct {
		OpenAPI    string                          `json:"openapi"`
		Info       map[string]string               `json:"info"`
		Security   []map[string][]string           `json:"security"`
		Paths      map[string]map[string]operation `json:"paths"`
		Components components                      `json:"components"`
	}
	components struct {
		Schemas  map[string]*schema           `json:"schemas"`
		Security map[string]map[string]string `json:"securitySchemes"`
	}
	operation struct {
		ID         string          `json:"operationId"`
		Summary    string          `json:"summary"`
		Role       string          `json:"x-role"`
		Parameters []parameter     `json:"parameters,omitempty"`
		Body       *body           `json:"requestBody,omitempty"`
		Responses  map[string]body `json:"responses"`
	}
	parameter struct {
		Name        string  `json:"name"`
		In          string  `json:"in"`
		Required    bool    `json:"required"`
		Description string  `json:"description,omitempty"`
		Schema      *schema `json:"schema"`
		// Explode is false for a list with commas between its items.
		Explode *bool `json:"explode,omitempty"`
	}
	body struct {
		Description string                        `json:"description"`
		Content     map[string]map[string]*schema `json:"content"`
	}
	schema struct {
		Ref        string             `json:"$ref,omitempty"`
		Type       string             `json:"type,omitempty"`
		Format     string             `json:"format,omitempty"`
		Enum       []string           `json:"enum,omitempty"`
		Default    string             `json:"default,omitempty"`
		Example    string             `json:"example,omitempty"`
		Nullable   bool               `json:"nullable,omitempty"`
		Items      *schema            `json:"items,omitempty"`
		Properties map[string]*schema `json:"properties,omitempty"`
		Values     *schema            `json:"additionalProperties,omitempty"`
	}
)

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

// describe builds the OpenAPI document from the route table, so that the document cannot differ from what is served.
func describe(routes []route, version string) document {
	c := components{Schemas: map[string]*schema{}, Security: map[string]map[string]string{"token": {"type": "http", "scheme": "bearer"}}}
	doc := document{
		OpenAPI: "3.0.3", Info: map[string]string{"title": "hubd", "version": version}, Components: c,
		Security: []map[string][]string{{"token": {}}, {}}, Paths: map[string]map[string]operation{},
	}
	for _, e := range enums {
		c.Schemas[e.name] = &schema{Type: "string", Enum: e.words}
	}
	// No route returns these as JSON, but the event stream carries them.
	c.schemaOf(reflect.TypeFor[api.AlarmUpdate]())
	c.schemaOf(reflect.TypeFor[api.Update]())
	c.schemaOf(reflect.TypeFor[api.Upkeep]())
	// A route gives this in place of its own answer when its device is a range or a zone.
	c.schemaOf(reflect.TypeFor[api.Results]())
	for _, r := range routes {
		op := operation{ID: r.operationID(), Summary: r.summary, Role: r.role.String(), Parameters: r.describeParameters(), Responses: map[string]body{
			"200": c.bodyOf("Done", r.out, r.outMedia), "default": c.bodyOf("Why it failed", reflect.TypeFor[api.Error](), nil),
		}}
		if r.in != nil || r.inMedia != nil {
			op.Body = new(c.bodyOf("", r.in, r.inMedia))
		}
		if doc.Paths[r.path] == nil {
			doc.Paths[r.path] = map[string]operation{}
		}
		doc.Paths[r.path][strings.ToLower(r.method)] = op
	}
	return doc
}

// operationID names a route for generated clients: POST /devices/{device}/reset-alarm is postDeviceResetAlarm. It is made
// from the method and the path alone, so it lasts as long as they do.
func (r route) operationID() string {
	id := strings.ToLower(r.method)
	for word := range strings.FieldsFuncSeq(strings.TrimPrefix(r.path, "/api/v1"), func(c rune) bool { return c == '/' || c == '-' }) {
		if pathParameter.MatchString(word) {
			id = strings.TrimSuffix(id, "s") // The parameter picks one of a collection.
		} else {
			id += strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return id
}

func (r route) describeParameters() (parameters []parameter) {
	text := &schema{Type: "string"}
	for _, match := range pathParameter.FindAllStringSubmatch(r.path, -1) {
		p := parameter{Name: match[1], In: "path", Required: true, Schema: text}
		p.Description = map[string]string{"device": "an address such as 1201, or a name", "id": "the id of a record", "mimic": "a mimic of the device list"}[p.Name]
		switch {
		case p.Name == "device" && r.takesMany():
			p.Description = selectionMeaning + "; for any but one device, the answer is Results"
		case p.Name == "verb":
			p.Schema = reference(verbs.name)
		}
		parameters = append(parameters, p)
	}
	for _, q := range r.query {
		p := parameter{Name: q.name, In: "query", Description: q.meaning, Schema: cmp.Or(q.schema, text)}
		if p.Schema.Items != nil {
			p.Explode = new(false)
		}
		parameters = append(parameters, p)
	}
	return parameters
}

func reference(name string) *schema { return &schema{Ref: "#/components/schemas/" + name} }

func (c components) bodyOf(description string, asJSON reflect.Type, media []string) body {
	b := body{description, map[string]map[string]*schema{}}
	if asJSON != nil {
		b.Content["application/json"] = map[string]*schema{"schema": c.schemaOf(asJSON)}
	}
	for _, name := range media {
		b.Content[name] = map[string]*schema{"schema": {Type: "string", Format: "binary"}}
	}
	return b
}

// schemaOf returns the schema of a Go type. It adds each named struct to the components, and refers to it there.
func (c components) schemaOf(t reflect.Type) *schema {
	kind := t.Kind()
	switch {
	case t == reflect.TypeFor[messages.Address]():
		return &schema{Type: "string", Example: "$1201"}
	case t == reflect.TypeFor[time.Time]():
		return &schema{Type: "string", Format: "date-time"}
	case t == reflect.TypeFor[json.RawMessage]():
		return &schema{}
	case kind == reflect.Pointer:
		s := c.schemaOf(t.Elem())
		s.Nullable = true
		return s
	case kind == reflect.Slice:
		return &schema{Type: "array", Items: c.schemaOf(t.Elem())}
	case kind == reflect.Map:
		return &schema{Type: "object", Values: c.schemaOf(t.Elem())}
	case kind == reflect.Struct:
		s := &schema{Type: "object", Properties: map[string]*schema{}}
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			s.Properties[name] = c.schemaOf(field.Type)
			if enumName, isTagged := field.Tag.Lookup("enum"); isTagged {
				s.Properties[name] = reference(enumName)
			}
		}
		if t.Name() == "" {
			return s
		}
		c.Schemas[t.Name()] = s
		return reference(t.Name())
	case kind == reflect.String:
		if i := slices.IndexFunc(enums, func(e enum) bool { return e.goType == t }); i >= 0 {
			return reference(enums[i].name)
		}
		return &schema{Type: "string"}
	case kind == reflect.Bool:
		return &schema{Type: "boolean"}
	case t == reflect.TypeFor[alarm.ID]():
		return &schema{Type: "integer", Format: "int64"}
	case kind == reflect.Float64:
		return &schema{Type: "number"}
	}
	return &schema{Type: "integer"}
}
