package server

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// addLoad goes around huma's reading of a request, which would hold files in memory.
func (s *server) addLoad(rt route) {
	method, path, _ := strings.Cut(rt.pattern, " ")
	file := &huma.Schema{Type: huma.TypeString, Format: "binary"}
	op := &huma.Operation{
		Method: method, Path: path, OperationID: rt.id, Summary: rt.summary,
		Description: "The parameters are the flags of `ramus load`. A file's name gives its format, and by default its type.",
		Parameters:  []*huma.Param{{Name: "Idempotency-Key", In: "header", Schema: &huma.Schema{Type: huma.TypeString}}},
		RequestBody: &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"multipart/form-data": {Schema: &huma.Schema{
			Type: huma.TypeObject, Properties: map[string]*huma.Schema{ops.PartFile: {Type: huma.TypeArray, Items: file}},
		}}}},
		Responses: map[string]*huma.Response{
			"200":     {Description: "OK", Content: envelopeOf[ops.Uploaded](s.api)},
			"default": {Description: "Error", Content: envelopeOf[failure](s.api)},
		},
	}
	params := new(ops.Upload).Params()
	for _, name := range slices.Sorted(maps.Keys(params)) {
		schema := s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeOf(params[name]).Elem(), false, "")
		op.Parameters = append(op.Parameters, &huma.Param{Name: name, In: "query", Schema: schema})
	}
	s.api.OpenAPI().AddOperation(op)
	s.api.Adapter().Handle(op, func(c huma.Context) {
		r, w := humago.Unwrap(c)
		s.send(w, s.work(r, s.timeLimit(rt), func(ctx context.Context) reply { return s.load(ctx, w, r) }))
	})
}

func (s *server) load(ctx context.Context, w http.ResponseWriter, r *http.Request) reply {
	upload, err := s.uploadOf(r.URL.RawQuery)
	if err != nil {
		return replyTo(nil, err)
	}
	files, err := s.receive(w, r)
	defer files.remove()
	if err != nil {
		return replyTo(nil, err)
	}
	request := ops.LoadRequest{Branch: upload.Branch, Paths: files.paths, Options: upload.LoadOptions, Commit: ops.Commit{
		Author: upload.Author, Expect: upload.Expect, IdempotencyKey: r.Header.Get("Idempotency-Key"),
		Message: cmp.Or(upload.Message, files.rename("load "+strings.Join(files.paths, ", "))),
	}}
	rejects := &boundedText{limit: s.MaxBody}
	if upload.KeepRejects {
		request.Options.Rejects = rejects
	}
	if files.stdin != nil {
		request.Options.Stdin = files.stdin
	}
	return s.replies.once(w, r, request.IdempotencyKey, []any{r.URL.Query().Encode(), files.digest.Sum(nil)}, func() reply {
		result, err := callerOf(r).store.Load(ctx, request)
		err = fault.Edit(err, func(e *fault.Error) { e.File, e.Message = files.rename(e.File), files.rename(e.Message) })
		if result == nil {
			return replyTo(nil, err)
		}
		for i, warning := range result.Warnings {
			result.Warnings[i] = files.rename(warning)
		}
		return replyTo(&ops.Uploaded{LoadResult: *result, Rejects: files.rename(rejects.text.String())}, err)
	})
}

func (s *server) uploadOf(query string) (*ops.Upload, error) {
	given, err := url.ParseQuery(query)
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "the URL's parameters are malformed: %w", err)
	}
	upload := &ops.Upload{}
	params := upload.Params()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		switch text := given.Get(name); field := params[name].(type) {
		case *string:
			*field = text
		case *[]string:
			*field = given[name]
		case *bool:
			*field, err = strconv.ParseBool(text)
		case *int:
			*field, err = strconv.Atoi(ops.Integer(text))
		case *int64:
			*field, err = strconv.ParseInt(ops.Integer(text), 10, 64)
		case **uint64:
			*field = new(uint64)
			**field, err = strconv.ParseUint(ops.Integer(text), 10, 64)
		default:
			return nil, fault.New(fault.InvalidInput, "a load has no parameter %.60q%s", name, fault.Suggest(name, slices.Collect(maps.Keys(params))))
		}
		if err != nil {
			return nil, fault.New(fault.InvalidInput, "the parameter %s cannot be %.60q", name, given.Get(name))
		}
	}
	if upload.MaxDecompressed > s.MaxUpload {
		return nil, fault.New(fault.LimitExceeded, "maxDecompressed may be at most %d, which is the server's --max-upload", s.MaxUpload)
	}
	return upload, nil
}

// boundedText collects a load's rejects. Too many fail the load, so none is lost.
type boundedText struct {
	text  strings.Builder
	limit int64
}

func (b *boundedText) Write(p []byte) (int, error) {
	if int64(b.text.Len()+len(p)) > b.limit {
		return 0, fault.New(fault.LimitExceeded, "the rejected rows have more than %d bytes, which is the server's --max-body", b.limit)
	}
	return b.text.Write(p)
}
