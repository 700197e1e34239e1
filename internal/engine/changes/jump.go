package changes

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Jump is a move that took a branch off the line that it was on, as a reset does,
// or a fast-forward to a merge that was made elsewhere. The branch has shown the
// versions that it left, though they are not among the first parents of its head.
type Jump struct {
	From, To storage.Hash
	Time     time.Time
	Reason   string
}

// A jump has a row for each token that the versions which it left had changed. The
// key is jumpKey, the branch, the token and the time. The branch's row under
// readKey has the time through which its log has been read.
const (
	jumpKey = "j"
	readKey = "r"

	columnFrom    = 4
	columnTo      = 5
	columnReason  = 6
	columnThrough = 7

	logPage = 128
	// mostLeft is how many versions a jump may leave before it counts as changing everything.
	mostLeft = 64
)

// branchKey tells a branch from an earlier one of the same name.
func branchKey(ref storage.Ref) string {
	return string(binary.BigEndian.AppendUint64([]byte(ref.Name+"\x00"), uint64(ref.Born)))
}

// Jumps returns those of a branch's jumps that may have left a change to an entity behind.
func (x *Index) Jumps(ctx context.Context, ref storage.Ref, id string) (jumps []Jump, err error) {
	err = x.ReadLog(ctx, ref)
	for _, t := range tokensFor(id) {
		if err != nil {
			break
		}
		prefix := jumpKey + branchKey(ref) + t
		err = graph.Rows(ctx, x.Rows, storage.Prefix(prefix), func(row storage.Row) error {
			at := int64(binary.BigEndian.Uint64([]byte(row.Key()[len(prefix):])))
			if at <= ref.Time {
				jumps = append(jumps, Jump{
					decodeID(row.Cell(columnFrom).Data), decodeID(row.Cell(columnTo).Data), time.UnixMicro(at).UTC(), row.Cell(columnReason).Data,
				})
			}
			return nil
		})
	}
	slices.SortFunc(jumps, func(a, b Jump) int { return a.Time.Compare(b.Time) })
	return slices.Compact(jumps), err
}

// ReadLog indexes the jumps that a branch has made since its log was last read.
func (x *Index) ReadLog(ctx context.Context, ref storage.Ref) error {
	row, err := x.Rows.Get(ctx, readKey+branchKey(ref))
	through := row.Cell(columnThrough).Num
	if err != nil || through >= ref.Time {
		return err
	}
	moves, err := x.movesSince(ctx, ref, through)
	for i := 0; err == nil && i < len(moves); i++ {
		err = x.addJump(ctx, ref, moves[i])
	}
	if err == nil {
		_, err = x.Rows.Put(ctx, readKey+branchKey(ref), []storage.Cell{{Column: columnThrough, Kind: storage.Int, Num: ref.Time}})
	}
	return err
}

// movesSince returns a branch's moves after a time, other than its commits.
func (x *Index) movesSince(ctx context.Context, ref storage.Ref, since int64) (moves []Jump, err error) {
	var newer storage.LogEntry
	for until := ref.Time; ; {
		log, err := x.Store.Log(ctx, ref.Name, until, logPage)
		if err != nil {
			return nil, err
		}
		for _, e := range log {
			until = e.Time - 1
			if !e.Hash.IsZero() {
				if newer.Reason != "" && newer.Hash != e.Hash {
					moves = append(moves, Jump{e.Hash, newer.Hash, time.UnixMicro(newer.Time), newer.Reason})
				}
				newer = e
			}
			if e.Time <= since || e.Reason == branch.ReasonCreate {
				return moves, nil
			}
		}
		if len(log) < logPage {
			return moves, nil
		}
		if err := x.spend(); err != nil {
			return nil, err
		}
	}
}

func (x *Index) addJump(ctx context.Context, ref storage.Ref, j Jump) error {
	tokens, err := x.tokensLeft(ctx, j)
	for i := 0; err == nil && i < len(tokens); i++ {
		key := binary.BigEndian.AppendUint64([]byte(jumpKey+branchKey(ref)+tokens[i]), uint64(j.Time.UnixMicro()))
		_, err = x.Rows.Put(ctx, string(key), []storage.Cell{
			{Column: columnFrom, Kind: storage.Bytes, Data: encodeID(j.From)},
			{Column: columnTo, Kind: storage.Bytes, Data: encodeID(j.To)},
			{Column: columnReason, Kind: storage.String, Data: j.Reason},
		})
	}
	return err
}

// tokensLeft returns what was changed by the versions that a move left behind, if gc has left them.
func (x *Index) tokensLeft(ctx context.Context, j Jump) (left []string, err error) {
	from, err := manifest.Load(ctx, x.Store, j.From)
	if errors.Is(err, fault.NotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	count, err := x.countLeft(ctx, from, j.To)
	switch {
	case errors.Is(err, fault.NotFound) || count > mostLeft:
		return []string{everything}, nil
	case err != nil || count == 0:
		return nil, err
	}
	_, err = x.descend(ctx, from, count, func(_ *manifest.Manifest, tokens []string) { left = append(left, tokens...) })
	if errors.Is(err, ErrStale) {
		return nil, nil
	}
	return left, err
}

// countLeft counts the versions on the line of from that are not on another's, up to one more than mostLeft.
func (x *Index) countLeft(ctx context.Context, from *manifest.Manifest, other storage.Hash) (count int, err error) {
	to, err := manifest.Load(ctx, x.Store, other)
	for ; err == nil && count <= mostLeft && from.Depth() > 0; count++ {
		to, err = manifest.Ancestor(ctx, x.Store, to, to.Depth()-min(to.Depth(), from.Depth()))
		if err != nil || to.ID == from.ID {
			break
		}
		from, err = manifest.Load(ctx, x.Store, from.Parents[0])
	}
	return count, err
}
