module github.com/ramusdb/ramus/bench

go 1.26.0

require (
	github.com/mattn/go-sqlite3 v1.14.53
	golang.org/x/sys v0.40.0
)
