package memo

import "testing"

func TestCacheKeepsWhatIsUsedAndStaysBounded(t *testing.T) {
	c := Cache[int, int]{Size: 4}
	c.Put(0, -1)
	for k := 1; k <= 100; k++ {
		c.Put(k, k)
		if v, ok := c.Get(0); !ok || v != -1 {
			t.Fatalf("after %d puts, the entry in use gave %d, %t", k, v, ok)
		}
		if n := len(c.young) + len(c.old); n > 2*c.Size {
			t.Fatalf("after %d puts, there are %d entries", k, n)
		}
	}
	if _, ok := c.Get(1); ok {
		t.Error("an entry that was never used is still there")
	}
}
