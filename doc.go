// Package ramus is a typed graph store with cheap, durable branches.
//
// Open a store, and send it queries. Each query commits as one version, or not
// at all:
//
//	db, err := ramus.Open(dir, ramus.Options{Create: true})
//	res, err := db.Query(ctx, `MATCH s: Service WHERE s.tier = $t RETURN s.name`, ramus.Params{"t": 1})
//
// [DB.CreateBranch] forks a branch without copying anything, [Branch.Update]
// runs a function in a transaction, and [DB.Merge] brings a branch back, or
// says exactly where it conflicts. [DB.At] reads any past version.
//
// A method that takes a ref accepts a branch, a tag, a manifest id or its first
// seven digits, ref~N, branch@42 and branch@2026-03-01T12:00Z.
package ramus
