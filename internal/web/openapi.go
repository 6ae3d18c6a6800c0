package web

import (
	"encoding/json"
	"reflect"
	"regexp"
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
	}
	body struct {
		Description string                        `json:"description"`
		Content     map[string]map[string]*schema `json:"content"`
	}
	schema struct {
		Ref        string             `json:"$ref,omitempty"`
		Type       string             `json:"type,omitempty"`
		Format     string             `json:"format,omitempty"`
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
	// No route returns these as JSON, but the event stream carries them.
	c.schemaOf(reflect.TypeFor[api.AlarmUpdate]())
	c.schemaOf(reflect.TypeFor[api.Update]())
	c.schemaOf(reflect.TypeFor[api.Upkeep]())
	// A route gives this in place of its own answer when its device is a range or a zone.
	c.schemaOf(reflect.TypeFor[api.Results]())
	for _, r := range routes {
		op := operation{Summary: r.summary, Role: r.role.String(), Responses: map[string]body{
			"200": c.bodyOf("Done", r.out, r.outMedia), "default": c.bodyOf("Why it failed", reflect.TypeFor[api.Error](), nil),
		}}
		for _, match := range pathParameter.FindAllStringSubmatch(r.path, -1) {
			meaning := map[string]string{"device": "an address such as 1201, or a name", "id": "the id of a record", "mimic": "a mimic of the device list"}[match[1]]
			if match[1] == "device" && r.takesMany() {
				meaning = selectionMeaning + "; for any but one device, the answer is Results"
			}
			op.Parameters = append(op.Parameters, parameter{match[1], "path", true, meaning, &schema{Type: "string"}})
		}
		for _, q := range r.query {
			op.Parameters = append(op.Parameters, parameter{q[0], "query", false, q[1], &schema{Type: "string"}})
		}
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
		}
		if t.Name() == "" {
			return s
		}
		c.Schemas[t.Name()] = s
		return &schema{Ref: "#/components/schemas/" + t.Name()}
	case kind == reflect.String:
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
