package surface

import (
	"cmp"
	"fmt"
	"go/types"
	"slices"
	"strings"
)

// speller writes types as they would be written within one package. Unlike types.TypeString, it calls a type by its
// public name, and leaves out the names of parameters and results, which may change.
type speller struct {
	within *types.Package
	names  map[*types.TypeName]*types.TypeName
}

var arrows = map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}

func (s speller) spell(kind types.Type) string {
	switch k := types.Unalias(kind).(type) {
	case *types.Named:
		return s.named(k)
	case *types.Pointer:
		return "*" + s.spell(k.Elem())
	case *types.Slice:
		return "[]" + s.spell(k.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", k.Len(), s.spell(k.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", s.spell(k.Key()), s.spell(k.Elem()))
	case *types.Chan:
		return arrows[k.Dir()] + s.spell(k.Elem())
	case *types.Signature:
		return "func" + s.signature(k)
	case *types.Interface:
		return s.methodList(k)
	default:
		return types.TypeString(k, s.qualifier)
	}
}

func (s speller) qualifier(p *types.Package) string {
	if p == nil || p == s.within {
		return ""
	}
	return p.Name()
}

func (s speller) named(kind *types.Named) string {
	name := cmp.Or(s.names[kind.Obj()], kind.Obj())
	text := strings.TrimPrefix(s.qualifier(name.Pkg())+"."+name.Name(), ".")
	var arguments []string
	for argument := range kind.TypeArgs().Types() {
		arguments = append(arguments, s.spell(argument))
	}
	return text + bracket(arguments)
}

func (s speller) typeParameters(list *types.TypeParamList) string {
	var parameters []string
	for parameter := range list.TypeParams() {
		parameters = append(parameters, s.spell(parameter)+" "+s.spell(parameter.Constraint()))
	}
	return bracket(parameters)
}

func bracket(items []string) string {
	if len(items) == 0 {
		return ""
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (s speller) signature(f *types.Signature) string {
	parameters, results := s.tuple(f.Params()), s.tuple(f.Results())
	if f.Variadic() {
		last := &parameters[len(parameters)-1]
		*last = "..." + strings.TrimPrefix(*last, "[]")
	}
	text := s.typeParameters(f.TypeParams()) + "(" + strings.Join(parameters, ", ") + ")"
	switch len(results) {
	case 0:
		return text
	case 1:
		return text + " " + results[0]
	}
	return text + " (" + strings.Join(results, ", ") + ")"
}

func (s speller) tuple(tuple *types.Tuple) []string {
	var kinds []string
	for variable := range tuple.Variables() {
		kinds = append(kinds, s.spell(variable.Type()))
	}
	return kinds
}

// methodList keeps the methods in the order of the source. An embedded interface of the same module that has no public
// name is spelt out, since nothing else would list its methods.
func (s speller) methodList(kind *types.Interface) string {
	return "interface{" + strings.Join(s.elements(kind), "; ") + "}"
}

func (s speller) elements(kind *types.Interface) []string {
	var elements []string
	for embedded := range kind.EmbeddedTypes() {
		if inner, ok := embedded.Underlying().(*types.Interface); ok && s.hidden(embedded) {
			elements = append(elements, s.elements(inner)...)
		} else {
			elements = append(elements, s.spell(embedded))
		}
	}
	byPosition := func(a, b *types.Func) int { return cmp.Compare(a.Pos(), b.Pos()) }
	for _, method := range slices.SortedFunc(kind.ExplicitMethods(), byPosition) {
		elements = append(elements, method.Name()+s.signature(method.Signature()))
	}
	return elements
}

// hidden reports whether users have no name for a type.
func (s speller) hidden(kind types.Type) bool {
	named, ok := types.Unalias(kind).(*types.Named)
	if !ok || named.Obj().Pkg() == nil || s.names[named.Obj()] != nil {
		return false
	}
	return !named.Obj().Exported() || isInternal(named.Obj().Pkg().Path())
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }
