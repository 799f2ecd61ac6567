package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// decode stores v in target. Errors call the value label.
func (f *File) decode(v *value, target reflect.Value, path, label string) error {
	if target.Kind() == reflect.Pointer {
		if v.shape == null && len(fields(target.Type().Elem())) == 0 {
			return nil
		}
		target.Set(reflect.New(target.Type().Elem()))
		return f.decode(v, target.Elem(), path, label)
	}
	text, readsText := target.Addr().Interface().(encoding.TextUnmarshaler)
	keys := fields(target.Type())
	var err error
	switch kind := target.Kind(); {
	case v.shape == null:
	case v.shape == scalar && readsText:
		err = text.UnmarshalText([]byte(v.text))
	case v.shape == mapping && len(keys) > 0:
		return f.decodeStruct(v, target, keys, path)
	case v.shape == mapping && kind == reflect.Map:
		return f.decodeMap(v, target, path)
	case kind == reflect.Slice && !readsText:
		return f.decodeList(v, target, path, label)
	case len(keys) > 0:
		err = fmt.Errorf("expected \"key: value\" entries, with keys from %s",
			strings.Join(slices.Sorted(maps.Keys(keys)), ", "))
	case kind == reflect.Map:
		err = errors.New("expected \"name: value\" entries")
	case v.shape == list:
		err = errors.New("expected a single value, not a list")
	case v.shape == mapping:
		err = errors.New("expected a single value; put text that holds \": \" in quotes")
	default:
		err = setScalar(target, v.text)
	}
	if err != nil {
		return f.errorAt(v.line, "%s: %v", label, err)
	}
	return nil
}

func (f *File) decodeMember(m member, target reflect.Value, parent, name, label string) error {
	path := name
	if parent != "" {
		path = parent + "." + name
	}
	f.lines[path], f.blank[path] = m.line, m.value.shape == null
	return f.decode(m.value, target, path, label)
}

func (f *File) decodeStruct(v *value, target reflect.Value, keys map[string][]int, path string) error {
	lines := map[string]int{}
	for _, m := range v.members {
		key := m.key
		if keys[key] == nil {
			key = strings.ToLower(key)
		}
		switch {
		case keys[key] == nil && f.adviser != nil && f.adviser.AdviseOnKey(key) != "":
			return f.errorAt(m.line, "unknown key %q; %s", m.key, f.adviser.AdviseOnKey(key))
		case keys[key] == nil:
			return f.errorAt(m.line, "%s", Unknown("key", m.key, slices.Collect(maps.Keys(keys))))
		case lines[key] > 0:
			return f.errorAt(m.line, "%q is already set on line %d", key, lines[key])
		}
		lines[key] = m.line
		if err := f.decodeMember(m, target.FieldByIndex(keys[key]), path, key, key); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) decodeMap(v *value, target reflect.Value, path string) error {
	target.Set(reflect.MakeMap(target.Type()))
	for _, m := range v.members {
		element := reflect.New(target.Type().Elem()).Elem()
		if err := f.decodeMember(m, element, path, m.key, m.key); err != nil {
			return err
		}
		target.SetMapIndex(reflect.ValueOf(m.key).Convert(target.Type().Key()), element)
	}
	return nil
}

func (f *File) decodeList(v *value, target reflect.Value, path, label string) error {
	items := v.items()
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, m := range items {
		if err := f.decodeMember(m, target.Index(i), path, strconv.Itoa(i), label); err != nil {
			return err
		}
	}
	return nil
}

// fields maps the keys of a struct, and of those embedded in it, to their fields.
func fields(t reflect.Type) map[string][]int {
	if t.Kind() != reflect.Struct {
		return nil
	}
	keys := map[string][]int{}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			keys[name] = field.Index
		}
	}
	return keys
}

func setScalar(target reflect.Value, text string) error {
	switch {
	case target.Kind() == reflect.String:
		target.SetString(text)
	case target.Kind() == reflect.Bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			target.SetBool(true)
		case "false", "no", "off":
			target.SetBool(false)
		default:
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case target.CanInt():
		n, err := strconv.ParseInt(text, 10, target.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number, or is too large", text)
		}
		target.SetInt(n)
	case target.CanUint():
		n, err := strconv.ParseUint(text, 10, target.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d",
				text, uint64(math.MaxUint64)>>(64-target.Type().Bits()))
		}
		target.SetUint(n)
	case target.CanFloat():
		n, err := strconv.ParseFloat(text, target.Type().Bits())
		if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
			return fmt.Errorf("%q is not a number; write it like 2.5", text)
		}
		target.SetFloat(n)
	default:
		return errors.New("cannot be set from a file")
	}
	return nil
}
