package yamlfile

import (
	"github.com/goccy/go-yaml/ast"
)

type shape int

const (
	null shape = iota
	scalar
	list
	mapping
)

// value is a YAML node with its aliases and merge keys resolved. Aliases share what they point to.
type value struct {
	shape shape
	line  int
	text  string
	// members are a list's items or a mapping's entries.
	members []member
	// size is the number of values that a copy would hold.
	size int
}

type member struct {
	key   string
	line  int
	value *value
}

type expander struct {
	file    *File
	anchors map[string]*value
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

// expand converts a node, which is on the given line if it is missing.
func (e *expander) expand(node ast.Node, line, depth int) (*value, error) {
	if node == nil || node.Type() == ast.NullType && node.GetToken().Value != "null" {
		return &value{line: line, size: 1}, nil
	}
	v := &value{shape: scalar, line: lineOf(node), size: 1}
	if depth > MaxDepth {
		return nil, e.file.tooDeep(v.line)
	}
	switch node := node.(type) {
	case *ast.NullNode:
		v.shape = null
	case *ast.AnchorNode:
		target, err := e.expand(node.Value, v.line, depth)
		e.anchors[node.Name.GetToken().Value] = target
		return target, err
	case *ast.AliasNode:
		name := node.Value.GetToken().Value
		if e.anchors[name] == nil {
			return nil, e.file.errorAt(v.line, "*%s has no &%s before it; put text that starts with * in quotes", name, name)
		}
		return e.anchors[name], nil
	case *ast.TagNode:
		return nil, e.file.errorAt(v.line, "YAML tags such as %s are not used here; "+
			"put text that starts with ! in quotes", node.Start.Value)
	case *ast.MappingKeyNode:
		return e.expand(node.Value, v.line, depth+1)
	case *ast.SequenceNode:
		v.shape = list
		for _, item := range node.Values {
			inner, err := e.expand(item, v.line, depth+1)
			if err != nil {
				return nil, err
			}
			if err := e.add(v, member{line: inner.line, value: inner}); err != nil {
				return nil, err
			}
		}
	case ast.MapNode:
		v.shape = mapping
		return v, e.entries(v, node.MapRange(), depth+1)
	case *ast.LiteralNode:
		v.text = node.Value.Value
	case *ast.StringNode:
		v.text = node.Value
	default:
		v.text = node.GetToken().Value
	}
	v.text = showColons(v.text)
	return v, nil
}

func (e *expander) entries(v *value, entries *ast.MapNodeIter, depth int) error {
	var merged []member
	lines := map[string]int{}
	for entries.Next() {
		line := lineOf(entries.Key())
		key, err := e.expand(entries.Key(), line, depth)
		if err != nil {
			return err
		}
		inner, err := e.expand(entries.Value(), line, depth)
		if err != nil {
			return err
		}
		switch {
		case entries.Key().IsMergeKey():
			for _, source := range inner.items() {
				if source.value.shape != mapping {
					return e.file.errorAt(line, "<< merges only mappings")
				}
				merged = append(merged, source.value.members...)
				if len(merged) > MaxValues {
					return e.tooMany(line)
				}
			}
		case key.shape != scalar:
			return e.file.errorAt(line, "a key must be plain text")
		case lines[key.text] > 0:
			return e.file.errorAt(line, "%q is already set on line %d", key.text, lines[key.text])
		default:
			lines[key.text] = line
			if err := e.add(v, member{key.text, line, inner}); err != nil {
				return err
			}
		}
	}
	for _, m := range merged {
		if lines[m.key] == 0 {
			lines[m.key] = m.line
			if err := e.add(v, m); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *expander) add(v *value, m member) error {
	v.members = append(v.members, m)
	v.size += m.value.size
	if v.size > MaxValues {
		return e.tooMany(v.line)
	}
	return nil
}

func (e *expander) tooMany(line int) error {
	return e.file.errorAt(line, "more than the limit of %d values, with aliases expanded", MaxValues)
}

// items reads any value as a list.
func (v *value) items() []member {
	if v.shape == list {
		return v.members
	}
	return []member{{line: v.line, value: v}}
}
