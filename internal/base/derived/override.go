package derived

import "sync/atomic"

// These are for tests, which want to know that a query gives the same answer with derived data and without.
var (
	// While Always is set, every query that can use derived data does, however small it is. While Never is set, none does.
	Always, Never atomic.Bool
	// Uses counts the queries that have run to their end on derived data while Always was set.
	Uses atomic.Int64
)
