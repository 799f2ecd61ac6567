// Package surface lists what a module exports outside its internal packages, as its users' compiler sees it.
// A type that moves into an internal package and leaves an alias behind is listed as it was before.
//
// golang.org/x/exp/apidiff compares two builds. The promises are kept as a text file instead, so that each
// addition shows in review.
package surface

import (
	"fmt"
	"go/types"
	"strings"
)

// Surface has one line for each thing that is exported, beginning with its package's folder.
type Surface struct {
	Names  []string // functions, variables, constants, types, fields and methods, with their types
	Values []string // the type and value of each constant
}

// Of lists the module in a folder.
func Of(dir string) (Surface, error) {
	m, err := load(dir)
	if err != nil {
		return Surface{}, err
	}
	var all Surface
	names := publicNames(m.public)
	for _, p := range m.public {
		l := lister{speller: speller{within: p, names: names}, module: m, into: &all}
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				l.object(object)
			}
		}
	}
	return all, nil
}

// publicNames gives each type the name by which users know it: its own if that is public, or else its first alias.
func publicNames(public []*types.Package) map[*types.TypeName]*types.TypeName {
	names := map[*types.TypeName]*types.TypeName{}
	for _, p := range public {
		for _, name := range p.Scope().Names() {
			declared, ok := p.Scope().Lookup(name).(*types.TypeName)
			if !ok || !declared.Exported() {
				continue
			}
			named, ok := types.Unalias(declared.Type()).(*types.Named)
			if ok && (!declared.IsAlias() || names[named.Obj()] == nil) {
				names[named.Obj()] = declared
			}
		}
	}
	return names
}

// lister lists one package.
type lister struct {
	speller
	module *module
	into   *Surface
}

func (l lister) line(words ...string) string {
	_, folder, _ := strings.Cut(l.within.Path(), "/")
	return folder + ": " + strings.Join(words, " ")
}

func (l lister) add(words ...string) { l.into.Names = append(l.into.Names, l.line(words...)) }

func (l lister) object(object types.Object) {
	switch o := object.(type) {
	case *types.Const:
		l.add(o.Name(), "const")
		l.into.Values = append(l.into.Values, l.line(o.Name(), l.spell(o.Type()), "=", o.Val().ExactString()))
	case *types.Var:
		l.add(o.Name(), "var", l.spell(o.Type()))
	case *types.Func:
		l.add(o.Name(), l.spell(o.Type()))
	case *types.TypeName:
		l.declaration(o)
	}
}

func (l lister) declaration(declared *types.TypeName) {
	name := declared.Name()
	named, ok := types.Unalias(declared.Type()).(*types.Named)
	if !ok || l.names[named.Obj()] != declared {
		l.add(name, "=", l.spell(declared.Type()))
		return
	}
	head := name + l.typeParameters(named.TypeParams())
	switch underlying := named.Underlying().(type) {
	case *types.Interface: // spelt whole, since a new method would break those who implement it
		l.add(head, l.spell(underlying))
		return
	case *types.Struct:
		l.add(head, "struct")
		l.fields(name, underlying, map[*types.Struct]bool{})
	default:
		l.add(head, l.spell(l.basis(named)))
	}
	l.methods(name, named)
}

// basis follows a chain of definitions to the first type that the module did not define.
func (l lister) basis(kind types.Type) types.Type {
	if named, ok := types.Unalias(kind).(*types.Named); ok {
		if right := l.module.defined[named.Obj()]; right != nil {
			return l.basis(right)
		}
	}
	return kind
}

// fields includes those that are promoted from an embedded type of the module's, unless that type is listed itself.
func (l lister) fields(name string, structure *types.Struct, seen map[*types.Struct]bool) {
	seen[structure] = true
	for i := range structure.NumFields() {
		field := structure.Field(i)
		kind := l.spell(field.Type())
		if tag := structure.Tag(i); tag != "" {
			kind += fmt.Sprintf(" `%s`", tag)
		}
		switch {
		case field.Exported() && field.Embedded():
			l.add(name, "embeds", kind)
		case field.Exported():
			l.add(name+"."+field.Name(), kind)
		}
		if !field.Embedded() || l.listedElsewhere(field) {
			continue
		}
		if inner, ok := pointee(field.Type()).Underlying().(*types.Struct); ok && !seen[inner] {
			l.fields(name, inner, seen)
		}
	}
}

func (l lister) methods(name string, named *types.Named) {
	byValue := types.NewMethodSet(named)
	for selection := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		method, path := selection.Obj(), selection.Index()
		promoted := len(path) > 1
		if !method.Exported() || promoted && l.listedElsewhere(named.Underlying().(*types.Struct).Field(path[0])) {
			continue
		}
		receiver := name
		if byValue.Lookup(method.Pkg(), method.Name()) == nil {
			receiver = "*" + name
		}
		l.add(receiver+"."+method.Name(), l.spell(method.Type()))
	}
}

// listedElsewhere reports whether an embedded field is exported, and its type is public or another module's.
func (l lister) listedElsewhere(field *types.Var) bool {
	named, ok := pointee(field.Type()).(*types.Named)
	return ok && field.Exported() && (l.names[named.Obj()] != nil || l.module.defined[named.Obj()] == nil)
}

func pointee(kind types.Type) types.Type {
	if pointer, ok := types.Unalias(kind).(*types.Pointer); ok {
		kind = pointer.Elem()
	}
	return types.Unalias(kind)
}
