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
			loaded, err := s.loadSpooled(ctx, c.store, request, files)
			return c.reply(loaded, nil, err)
		})
	}))
}

// loadSpooled keeps the server's own folders out of all that it reports.
func (s *server) loadSpooled(ctx context.Context, store ops.Store, request ops.LoadRequest, files *spool) (*ops.Loaded, error) {
	request.Paths = files.paths
	request.Message = cmp.Or(request.Message, files.stripRoot("load "+strings.Join(files.paths, ", ")))
	rejects := &ops.Rejects{Limit: s.MaxBody, Why: "which is the server's --max-body"}
	if request.KeepRejects {
		request.Rejects = rejects
	}
	if files.stdin != nil {
		request.Stdin = files.stdin
	}
	result, err := ops.Load.Call(ctx, store, request)
	if result != nil {
		result.Rejects = files.stripRoot(rejects.String())
		for i, warning := range result.Warnings {
			result.Warnings[i] = files.stripRoot(warning)
		}
	}
	return result, fault.Edit(err, func(e *fault.Error) { e.File, e.Message = files.stripRoot(e.File), files.stripRoot(e.Message) })
}
