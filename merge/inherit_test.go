package merge_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// family holds the parts of a schema that vary: the attributes of P and of Q, the
// parents and attributes of A, the same of B, and the attributes of K.
type family [7]string

var familyChoices = [len(family{})]string{
	`<||x: Int?|x: Int?|x: Int? = 1|x: Float?|y: Int? = 2>`,
	`<||x: Int?|x: Int? = 3|y: Int?>`,
	`<|: P|: P|: Q|: P, Q|: Q, P>`,
	`<||x: Int?|x: Int? = 4|x: Int [required] = 5|y: Int?|x: Int?, y: Int? = 6>`,
	`<: A|: A|: A, Q|: P, K|: K>`,
	`<|||x: Int?|x: Int? = 7|y: Int? = 8>`,
	`<|z: Int?|z: Int? = 9>`,
}

func (f family) String() string {
	parents := ": K" + strings.Replace(f[2], ":", ",", 1)
	return fmt.Sprintf("node K { k: Int [key], %s }\nnode P { %s }\nnode Q { %s }\nnode A %s { %s }\nnode B %s { %s }", f[6], f[0], f[1], parents, f[3], f[4], f[5])
}

// TestInheritanceAtRandom moves attributes among types and their parents, and types among parents.
// Whatever two sides do, both directions of their merge give the same rows.
func TestInheritanceAtRandom(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+4*(*histories); seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, db := rand.New(rand.NewPCG(uint64(seed), 2)), ramustest.Open(t)
			start := family{4: ": A"}
			reshape(t, r, db.Branch("main"), &start, 6, false)
			ramustest.Run(t, db, "SPAWN A { k = 1 }; SPAWN A { k = 2 }; SPAWN B { k = 3 }; SPAWN B { k = 4 }")
			reshape(t, r, db.Branch("main"), &start, 4, true)
			ramustest.Run(t, db, "BRANCH a; BRANCH b")
			t.Log(start, "\n", dump(t, db, "main"))
			for _, name := range []string{"a", "b"} {
				own := start
				reshape(t, r, db.Branch(name), &own, 1+r.IntN(5), true)
				t.Log(own, "\n", dump(t, db, name))
			}
			mergeCrosswise(t, r, db)
		})
	}
}

// reshape changes a branch's schema and, if it has rows, writes some. Steps that fail are passed over.
func reshape(t *testing.T, r *rand.Rand, b *ramus.Branch, f *family, steps int, hasRows bool) {
	for steps > 0 {
		var err error
		next, part := *f, r.IntN(len(f))
		if hasRows && r.IntN(2) == 0 {
			_, err = b.Query(t.Context(), expand(r, "<SET #a_1.x = 11|SET #a_2.x = 12|SET #a_1.x = null|SET #b_3.x = 13|SET #b_3.y = 14|SET #a_1.y = 15|SPAWN A { k = 5 }|KILL #a_2>"))
		} else {
			next[part] = expand(r, familyChoices[part])
			_, err = b.ApplySchema(t.Context(), next.String(), true)
		}
		if err == nil {
			*f, steps = next, steps-1
		}
	}
}
