package query

import "github.com/ramusdb/ramus/internal/base/fault"

// nearRanker compiles the NEAR of a search.
func (c *Compiler) nearRanker(s *searched) ranker {
	c.Fail(s.Near.Place(), fault.InvalidInput, "this build cannot search by NEAR")
	return ranker{}
}
