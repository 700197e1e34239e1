package server

import (
	"cmp"
	"context"
	"strings"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// load spools the files in a request's form, and loads them.
func (s *server) load(c *call) {
	s.send(c.w, s.work(c, func(ctx context.Context) reply {
		request := *c.request.(*ops.LoadRequest)
		if request.MaxDecompressed > s.MaxUpload {
			return replyTo(nil, fault.New(fault.LimitExceeded, "maxDecompressed may be at most %d, which is the server's --max-upload", s.MaxUpload))
		}
		files, err := s.receive(c.w, c.r)
		defer files.remove()
		if err != nil {
			return replyTo(nil, err)
		}
		return s.replies.once(c, []any{ops.EncodeURL(&request), files.digest.Sum(nil)}, func() reply {
			return replyTo(s.loadSpooled(ctx, c.store, request, files))
		})
	}))
}

// loadSpooled keeps the server's own folders out of all that it reports.
func (s *server) loadSpooled(ctx context.Context, store ops.Store, request ops.LoadRequest, files *spool) (*ops.Loaded, error) {
	request.Paths = files.paths
	request.Message = cmp.Or(request.Message, files.stripRoot("load "+strings.Join(files.paths, ", ")))
	rejects := &boundedText{limit: s.MaxBody}
	if request.KeepRejects {
		request.Rejects = rejects
	}
	if files.stdin != nil {
		request.Stdin = files.stdin
	}
	result, err := ops.Load.Call(ctx, store, request)
	if result != nil {
		result.Rejects = files.stripRoot(rejects.text.String())
		for i, warning := range result.Warnings {
			result.Warnings[i] = files.stripRoot(warning)
		}
	}
	return result, fault.Edit(err, func(e *fault.Error) { e.File, e.Message = files.stripRoot(e.File), files.stripRoot(e.Message) })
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
