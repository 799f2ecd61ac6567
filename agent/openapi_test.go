package agent

import (
	"encoding"
	"maps"
	"net/http"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"sidecast/agent/control"
	"sidecast/agent/internal/api"
	"sidecast/agent/internal/console"
	"sidecast/internal/must"
)

type schema struct {
	Ref        string            `yaml:"$ref"`
	Type       string            `yaml:"type"`
	Items      *schema           `yaml:"items"`
	AllOf      []schema          `yaml:"allOf"`
	Enum       []string          `yaml:"enum"`
	Required   []string          `yaml:"required"`
	Properties map[string]schema `yaml:"properties"`
}

type message struct {
	Content map[string]struct{ Schema schema } `yaml:"content"`
}

type description struct {
	Paths map[string]map[string]struct {
		ID        string             `yaml:"operationId"`
		Tags      []string           `yaml:"tags"`
		Request   message            `yaml:"requestBody"`
		Responses map[string]message `yaml:"responses"`
	} `yaml:"paths"`
	Components struct{ Schemas map[string]schema } `yaml:"components"`
}

func readDescription(t *testing.T) (d description) {
	must.Succeed(t, yaml.Unmarshal(must.Get(os.ReadFile("../docs/openapi.yaml"))(t), &d))
	return d
}

func TestOpenAPIListsExactlyTheRoutes(t *testing.T) {
	var served, described []string
	for tag, routes := range map[string][]api.Route{
		"both": api.CommonRoutes(nil, http.NotFoundHandler()), "socket": api.SocketRoutes(nil, nil),
		"console": new(console.Server).Routes(),
	} {
		for _, r := range routes {
			served = append(served, r.Method+" /"+r.Path+" "+tag)
		}
	}
	for route, methods := range readDescription(t).Paths {
		for method, operation := range methods {
			described = append(described, strings.ToUpper(method)+" "+route+" "+strings.Join(operation.Tags, ","))
		}
	}
	sameSet(t, "routes", described, served)
	must.KeepPromises(t, "../compat/testdata/promised/routes.txt", served)
}

func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}

func sameSet(t *testing.T, what string, described, actual []string) {
	t.Helper()
	if missing, extra := without(actual, described), without(described, actual); len(missing)+len(extra) > 0 {
		t.Errorf("%s: docs/openapi.yaml lacks %q and must lose %q", what, missing, extra)
	}
}

// Each operation that takes or gives JSON is named after the method that has the same types.
func TestOpenAPIDescribesTheJSONTypes(t *testing.T) {
	d := readDescription(t)
	c := comparison{t: t, schemas: d.Components.Schemas, seen: map[string]bool{}}
	for _, file := range []string{"control/state.go", "control/requests.go", "control/roll.go"} {
		c.source += string(must.Get(os.ReadFile(file))(t))
	}
	for route, methods := range d.Paths {
		for _, operation := range methods {
			request, takes := operation.Request.Content["application/json"]
			response, gives := operation.Responses["200"].Content["application/json"]
			if !gives {
				continue
			}
			method := reflect.ValueOf(new(control.Client)).MethodByName(operation.ID)
			if slices.Contains(operation.Tags, "console") {
				method = reflect.ValueOf(new(console.Server)).MethodByName(strings.TrimSuffix(operation.ID, "AtConsole"))
			}
			c.compare(route, response.Schema, method.Type().Out(0))
			if last := method.Type().In(method.Type().NumIn() - 1); takes || last.Kind() == reflect.Struct {
				c.compare(route, request.Schema, last)
			}
		}
	}
	c.compare("events", schema{Ref: "Event"}, reflect.TypeFor[control.Event]())
	c.compare("refusals", schema{Ref: "Error"}, reflect.TypeFor[control.Error]())
	sameSet(t, "schemas", slices.Collect(maps.Keys(c.schemas)), slices.Collect(maps.Keys(c.seen)))
}

type comparison struct {
	t       *testing.T
	schemas map[string]schema
	seen    map[string]bool
	source  string // of package control, for its constants
}

func jsonType(goType reflect.Type) string {
	switch value := reflect.Zero(goType); {
	case goType.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return "string"
	case value.CanInt() || value.CanUint():
		return "integer"
	}
	return map[reflect.Kind]string{
		reflect.String: "string", reflect.Bool: "boolean", reflect.Float64: "number",
		reflect.Slice: "array", reflect.Struct: "object",
	}[goType.Kind()]
}

func (c comparison) compare(where string, s schema, goType reflect.Type) {
	if goType.Kind() == reflect.Pointer {
		goType = goType.Elem()
	}
	if s.Ref != "" {
		where = path.Base(s.Ref)
		s, c.seen[where] = c.schemas[where], true
	}
	switch want := jsonType(goType); {
	case s.Type != want:
		c.t.Errorf("%s is described as %q, but is %s", where, s.Type, want)
	case want == "array":
		c.compare(where, *s.Items, goType.Elem())
	case want == "object":
		c.compareFields(where, s, goType)
	case goType.Kind() == reflect.String && goType.PkgPath() != "":
		var values []string
		for _, match := range regexp.MustCompile(`\w +`+goType.Name()+` = "(.*)"`).FindAllStringSubmatch(c.source, -1) {
			values = append(values, match[1])
		}
		sameSet(c.t, "values of "+where, s.Enum, values)
	}
}

func (c comparison) compareFields(where string, s schema, goType reflect.Type) {
	var names, required []string
	for field := range goType.Fields() {
		if field.Anonymous && len(s.AllOf) == 1 {
			c.compare(where, s.AllOf[0], field.Type)
			continue
		}
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
		if options == "" {
			required = append(required, name)
		}
		c.compare(where+"."+name, s.Properties[name], field.Type)
	}
	sameSet(c.t, "fields of "+where, slices.Collect(maps.Keys(s.Properties)), names)
	sameSet(c.t, "required fields of "+where, s.Required, required)
}
