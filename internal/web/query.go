package web

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// queryParameter is a parameter that a route takes. Both the handler and the OpenAPI document read its choices from here.
type queryParameter struct {
	name, meaning string
	// choices is set if the parameter takes one word of a closed set. The first is the default.
	choices []string
	// schema is nil for free text.
	schema *schema
}

func (r route) with(p queryParameter) route {
	r.query = append(slices.Clip(r.query), p)
	return r
}

func (r route) withQuery(name, meaning string) route {
	return r.with(queryParameter{name: name, meaning: meaning})
}

// withChoice adds a parameter that takes one of choices, of which the first is the default.
func (r route) withChoice(name, meaning string, choices ...string) route {
	return r.with(queryParameter{name, meaning, choices, &schema{Type: "string", Enum: choices, Default: choices[0]}})
}

// withFormat adds the parameter "format", which takes json or one of others.
func (r route) withFormat(others ...string) route {
	return r.withChoice("format", "of the answer", append([]string{"json"}, others...)...)
}

// withFlag adds a parameter that is true or false.
func (r route) withFlag(name, meaning string, fallback bool) route {
	return r.with(queryParameter{name, meaning, []string{strconv.FormatBool(fallback), strconv.FormatBool(!fallback)}, &schema{Type: "boolean"}})
}

// withWords adds a parameter that takes several words of an enum, with commas between.
func (r route) withWords(name, meaning, enumName string) route {
	return r.with(queryParameter{name: name, meaning: meaning, schema: &schema{Type: "array", Items: reference(enumName)}})
}

func (r route) parameter(name string) (p queryParameter, exists bool) {
	i := slices.IndexFunc(r.query, func(p queryParameter) bool { return p.name == name })
	if i < 0 {
		return p, false
	}
	return r.query[i], true
}

// number reads a query parameter that is a whole number up to maximum. It returns fallback if the parameter is absent.
func (r *request) number(name string, fallback, maximum uint64) (uint64, error) {
	given := r.URL.Query().Get(name)
	n, err := strconv.ParseUint(given, 10, 64)
	if given == "" {
		return fallback, nil
	}
	if err != nil || n > maximum {
		return 0, badRequest("%s cannot be %.20q: it takes 0 to %d", name, given, maximum)
	}
	return n, nil
}

// choice reads a query parameter that the route has declared with its choices.
func (r *request) choice(name string) (string, error) {
	p, _ := r.route.parameter(name)
	given := cmp.Or(r.URL.Query().Get(name), cmp.Or(p.choices...))
	if !slices.Contains(p.choices, given) {
		return "", badRequest("%s cannot be %.20q: it takes %s", name, given, strings.Join(p.choices, ", "))
	}
	return given, nil
}

// flag reads a query parameter that is true or false.
func (r *request) flag(name string) (bool, error) {
	given, err := r.choice(name)
	return given == "true", err
}
