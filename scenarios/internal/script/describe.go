package script

import (
	"fmt"
	"iter"
	"reflect"
	"strings"
	"time"

	"sidecast/agent/control"
)

// List words a list of names, and cuts a long one short.
func List(names []string) string {
	switch n := len(names); {
	case n == 0:
		return "nobody"
	case n == 1:
		return names[0]
	case n > 5:
		return fmt.Sprintf("%s, %s and %d more", names[0], names[1], n-2)
	default:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	}
}

// Fields yields the fields of a struct, and of those embedded in it, under their JSON names.
func Fields(v reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for _, field := range reflect.VisibleFields(v.Type()) {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if key != "" && key != "-" && !yield(key, v.FieldByIndex(field.Index)) {
				return
			}
		}
	}
}

// keysOf lists the JSON names of a struct's fields.
func keysOf[T any]() (keys []string) {
	for key := range Fields(reflect.ValueOf(*new(T))) {
		keys = append(keys, key)
	}
	return keys
}

// Words gives a value as a scenario's author would say it, such as "to bob, for 2s".
func Words(v reflect.Value) string {
	v = reflect.Indirect(v)
	if !v.IsValid() {
		return ""
	}
	switch value := v.Interface().(type) {
	case control.Duration:
		return time.Duration(value).String()
	case fmt.Stringer:
		return value.String()
	case []string:
		return List(value)
	case [][]string:
		var sides []string
		for _, side := range value {
			sides = append(sides, List(side))
		}
		return strings.Join(sides, " | ")
	case Move:
		return value.words()
	case control.SwitchRequest:
		return value.Name + map[bool]string{true: " on", false: " off"}[value.Active]
	}
	if v.Kind() != reflect.Struct {
		return fmt.Sprint(v.Interface())
	}
	var parts []string
	for key, field := range Fields(v) {
		if !field.IsZero() {
			parts = append(parts, phrase(key, field))
		}
	}
	return strings.Join(parts, ", ")
}

func (m Move) words() string {
	place := func(p []float64) string { return strings.ReplaceAll(fmt.Sprint(p), " ", ", ") }
	text := List(m.Nodes) + " to " + place(m.To)
	if m.By != nil {
		text = List(m.Nodes) + " by " + place(m.By)
	} else if n := len(m.Path); n > 0 {
		text = List(m.Nodes) + " along a path to " + place(m.Path[n-1])
	}
	if m.Speed > 0 {
		text += " at " + m.Speed.String()
	}
	return text
}

func phrase(key string, field reflect.Value) string {
	if field.Kind() == reflect.Bool {
		return key
	}
	words := Words(field)
	if key == "push" && strings.HasPrefix(words, "group ") {
		words = "to " + words
	}
	return strings.TrimSpace(key + " " + words)
}
