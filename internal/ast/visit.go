package ast

import (
	"reflect"
	"sync"
)

// Visit calls visit for node and then, if visit returns true, for each of its
// children. Names are not visited. A *Projection, a *Ref and a *Modifier are,
// before the expressions that they hold.
//
// Children are found by reflection, so a new kind of node needs no code here.
// They come in the order of their fields, which every node must therefore
// declare in the order of the text.
func Visit(node Node, visit func(Node) bool) {
	if node == nil || !visit(node) {
		return
	}
	if m, ok := node.(*Modifier); ok && m.Min != nil && m.Min == m.Max {
		// In "length: 3", one expression is both bounds.
		Visit(m.Min, visit)
		return
	}
	visitFields(reflect.Indirect(reflect.ValueOf(node)), visit)
}

func visitFields(v reflect.Value, visit func(Node) bool) {
	for _, i := range childFields(v.Type()) {
		visitValue(v.Field(i), visit)
	}
}

func visitValue(v reflect.Value, visit func(Node) bool) {
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			visitValue(v.Index(i), visit)
		}
	case reflect.Struct:
		visitValue(v.Addr(), visit)
	default:
		if v.IsNil() {
			return
		}
		if node, ok := v.Interface().(Node); ok && v.Type() != declHeadType {
			Visit(node, visit)
		} else {
			visitFields(v.Elem(), visit)
		}
	}
}

// A DeclHead has a place, but it is part of its declaration and no node of its own.
var declHeadType = reflect.TypeFor[*DeclHead]()

// childFieldCache maps a struct type to the result of childFields.
var childFieldCache sync.Map

// childFields returns the indexes of a struct's fields that can lead to a node.
func childFields(t reflect.Type) []int {
	if cached, ok := childFieldCache.Load(t); ok {
		return cached.([]int)
	}
	var indexes []int
	for i := range t.NumField() {
		field := t.Field(i).Type
		if field.Kind() == reflect.Slice {
			field = field.Elem()
		}
		if k := field.Kind(); k == reflect.Pointer || k == reflect.Interface || k == reflect.Struct && len(childFields(field)) > 0 {
			indexes = append(indexes, i)
		}
	}
	childFieldCache.Store(t, indexes)
	return indexes
}
