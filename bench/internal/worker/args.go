package worker

import "encoding/json"

// typeNumbers restores what JSON loses: a score is a float64, and every other
// number an int64.
func (a Args) typeNumbers() (err error) {
	for name, v := range a {
		switch v := v.(type) {
		case json.Number:
			if name == "score" {
				a[name], err = v.Float64()
			} else {
				a[name], err = v.Int64()
			}
		case []any:
			for _, row := range a.List(name) {
				if err = row.typeNumbers(); err != nil {
					break
				}
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Text returns a string argument, or "".
func (a Args) Text(name string) string {
	text, _ := a[name].(string)
	return text
}

// Int returns an integer argument, or 0.
func (a Args) Int(name string) int64 {
	n, _ := a[name].(int64)
	return n
}

// List returns an argument that is a list of rows.
func (a Args) List(name string) []Args {
	items, _ := a[name].([]any)
	var rows []Args
	for _, item := range items {
		if row, ok := item.(map[string]any); ok {
			rows = append(rows, row)
		}
	}
	return rows
}

// Action is a call that gives no rows.
func Action(act func() error) Call {
	return func() (Rows, error) { return nil, act() }
}

// Sequence makes calls in order, as one, and gives the last one's rows.
func Sequence(calls ...Call) Call {
	return func() (rows Rows, err error) {
		for _, call := range calls {
			if rows, err = call(); err != nil {
				return nil, err
			}
		}
		return rows, nil
	}
}

// Agent binds one turn of the agent loop, from an engine's own operations.
func Agent(e Engine, args Args) (Call, error) {
	branch := Args{"branch": args["branch"]}
	var calls []Call
	for _, step := range []struct {
		op   string
		args Args
	}{{"fork", branch}, {"change", args}, {"update", Args{"id": args["id"], "score": args["score"]}}, {"merge", branch}, {"drop", branch}} {
		call, err := e.Bind(step.op, step.args)
		if err != nil {
			return nil, err
		}
		calls = append(calls, call)
	}
	return Sequence(calls...), nil
}
