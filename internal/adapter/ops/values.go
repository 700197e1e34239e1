package ops

import (
	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// ConvertValues passes each value of a graph in what request points to, which
// are parameters and resolutions, through convert. A value may still be JSON,
// in a json.RawMessage.
func ConvertValues(request any, convert func(any) (any, error)) error {
	if holder, ok := request.(interface {
		convertValues(func(any) (any, error)) error
	}); ok {
		return holder.convertValues(convert)
	}
	return nil
}

func (p Params) converted(convert func(any) (any, error)) (ramus.Params, error) {
	values := make(ramus.Params, len(p))
	for name, text := range p {
		v, err := convert(text)
		if err != nil {
			return nil, fault.Prefix(err, "parameter $%.100s", name)
		}
		values[name] = v
	}
	return values, nil
}

func (s *Script) convertValues(convert func(any) (any, error)) (err error) {
	s.converted, err = s.Params.converted(convert)
	return err
}

func (r *RunRequest) convertValues(convert func(any) (any, error)) (err error) {
	r.converted, err = r.Params.converted(convert)
	return err
}

func (o *MergeOptions) convertValues(convert func(any) (any, error)) error {
	for id, r := range o.Resolutions {
		v, err := convert(r.Value)
		if err != nil {
			return fault.Prefix(err, "the resolution of %.40s", id)
		}
		o.Resolutions[id] = ramus.Resolution{Side: r.Side, Value: v}
	}
	return nil
}

// RowTaker takes the rows that a query streams. It may be a [govalue.RowSink] too.
type RowTaker interface{ Row(ramus.Row) error }

// StreamTo returns the Stream and the Sink that send a query's rows to rows, which may be nil.
func StreamTo(rows RowTaker) (func(ramus.Row) error, govalue.RowSink) {
	if rows == nil {
		return nil, nil
	}
	sink, _ := rows.(govalue.RowSink)
	return rows.Row, sink
}

// streamOption is [ramus.Stream] with a sink that is offered each row first.
type streamOption struct {
	ramus.Option
	govalue.RowSink
}
