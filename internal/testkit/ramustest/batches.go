package ramustest

import "github.com/ramusdb/ramus/internal/base/derived"

// InBatches calls run while every query that can run in batches does, and returns how many
// did. That holds for the whole process, so no parallel test may be running.
func InBatches(run func()) int64 {
	derived.Always.Store(true)
	defer derived.Always.Store(false)
	before := derived.Uses.Load()
	run()
	return derived.Uses.Load() - before
}

// ByRows calls run while every query runs a row at a time. That too holds for the whole process.
func ByRows(run func()) {
	derived.Never.Store(true)
	defer derived.Never.Store(false)
	run()
}
