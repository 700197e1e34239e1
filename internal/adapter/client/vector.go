package client

import "github.com/ramusdb/ramus/internal/model/value"

// vectorOf returns a list of Floats as a vector, if each is the text of a
// 32-bit float. The two then have the same JSON.
func vectorOf(v any) ([]float32, bool) {
	items, isList := v.([]any)
	floats := make([]float32, len(items))
	for i, item := range items {
		f, isFloat := item.(float64)
		floats[i] = float32(f)
		if !isFloat || value.WidenFloat32(floats[i]).Float() != f {
			return nil, false
		}
	}
	return floats, isList
}

// likelyVector returns an attribute's value as a vector if it is a long list that could be
// one. JSON does not name the types of an entity's attributes, and only how the value is
// abbreviated depends on the guess.
func likelyVector(v any) any {
	const long = 32
	if items, _ := v.([]any); len(items) >= long {
		if floats, ok := vectorOf(v); ok {
			return floats
		}
	}
	return v
}
