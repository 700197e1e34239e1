package query

import "github.com/ramusdb/ramus/internal/base/fault"

// textRanker compiles the TEXT of a search.
func (c *Compiler) textRanker(s *searched) ranker {
	c.Fail(s.Text.Place(), fault.InvalidInput, "this build cannot search by TEXT")
	return ranker{}
}
