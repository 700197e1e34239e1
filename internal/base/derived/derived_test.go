package derived

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// put builds a value of some size, which is its own key.
func put(t *testing.T, c *Cache, key string, bytes int64) {
	t.Helper()
	v, err := Build(t.Context(), c, []byte(key), nil, func(*string) (*string, int64, error) { return &key, bytes, nil })
	if err != nil || *v != key {
		t.Fatalf("building %s gave %v, %v", key, v, err)
	}
}

func has(c *Cache, key string) bool { return Get[string](c, []byte(key)) != nil }

func TestTheLeastRecentlyUsedGoesFirst(t *testing.T) {
	grown := 0
	c := New(100, func() { grown++ })
	put(t, c, "a", 40)
	put(t, c, "b", 40)
	put(t, c, "a", 40)
	put(t, c, "c", 30)
	if !has(c, "a") || has(c, "b") || !has(c, "c") || c.Size() != 70 || grown != 3 {
		t.Errorf("it holds %d bytes, and grew %d times", c.Size(), grown)
	}
	put(t, c, "too large", 101)
	if has(c, "too large") || c.Size() != 70 {
		t.Errorf("a value over the budget left %d bytes", c.Size())
	}
	c.Clear()
	if has(c, "a") || c.Size() != 0 {
		t.Errorf("clearing left %d bytes", c.Size())
	}
}

func TestEntriesAndCountsAreBounded(t *testing.T) {
	c := New(100, func() {})
	for i := range mostEntries + 10 {
		put(t, c, fmt.Sprint(i), 0)
		c.Spend(fmt.Append(nil, i), 1, 2)
	}
	if len(c.entries) > mostEntries || len(c.spent) > mostEntries || !has(c, fmt.Sprint(mostEntries+9)) {
		t.Errorf("it has %d entries and %d counts", len(c.entries), len(c.spent))
	}
}

func TestCallersShareOneBuild(t *testing.T) {
	c := New(100, func() {})
	var builds atomic.Int32
	var asked, done sync.WaitGroup
	got := make([]*int, 8)
	asked.Add(len(got))
	for i := range got {
		done.Go(func() {
			asked.Done()
			got[i], _ = Build(t.Context(), c, []byte("k"), nil, func(*int) (*int, int64, error) {
				builds.Add(1)
				asked.Wait()
				return new(7), 1, nil
			})
		})
	}
	done.Wait()
	for _, v := range got {
		if v == nil || v != got[0] || builds.Load() != 1 {
			t.Fatalf("%d builds gave %v", builds.Load(), got)
		}
	}
}

func TestAFailedBuildFailsOnlyItsCaller(t *testing.T) {
	c, broken := New(100, func() {}), errors.New("broken")
	var waiter sync.WaitGroup
	_, err := Build(t.Context(), c, []byte("k"), nil, func(*string) (*string, int64, error) {
		// One caller gives up waiting, and another outlasts this build.
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := Build[string](cancelled, c, []byte("k"), nil, nil); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled wait gave %v", err)
		}
		waiter.Go(func() {
			if _, err := Build(t.Context(), c, []byte("k"), nil, func(*string) (*string, int64, error) { return new("k"), 5, nil }); err != nil {
				t.Error(err)
			}
		})
		return nil, 0, broken
	})
	waiter.Wait()
	if !errors.Is(err, broken) || !has(c, "k") || c.Size() != 5 {
		t.Errorf("got %v, and %d bytes", err, c.Size())
	}
}

func TestWorkAddsUpToThePriceForEachKey(t *testing.T) {
	c := New(100, func() {})
	for i, step := range []struct {
		key  string
		work int64
		paid bool
	}{{"a", 6, false}, {"b", 6, false}, {"a", 4, true}, {"a", 9, false}, {"b", 4, true}} {
		if paid := c.Spend([]byte(step.key), step.work, 10); paid != step.paid {
			t.Errorf("step %d gave %t", i, paid)
		}
	}
}

func TestJobsInTheBackgroundCanBeStopped(t *testing.T) {
	c, ended := New(100, func() {}), 0
	c.Later(func(context.Context) { panic("a job's own trouble") })
	c.Later(func(ctx context.Context) {
		<-ctx.Done()
		ended++
	})
	c.StopJobs()
	c.Later(func(context.Context) { ended++ })
	c.StopJobs()
	if ended != 1 {
		t.Errorf("%d jobs have ended, and only one started before they were stopped", ended)
	}
}

func TestABuildStartsFromTheRelativeThatWasUsedLast(t *testing.T) {
	c := New(100, func() {})
	from := func(key, family string) (relative string) {
		_, _ = Build(t.Context(), c, []byte(key), []byte(family), func(r *string) (*string, int64, error) {
			if r != nil {
				relative = *r
			}
			return &key, 25, nil
		})
		return relative
	}
	got := []string{from("b1", "b"), from("a1", "a"), from("a2", "a")}
	has(c, "a1")
	got = append(got, from("a3", "a"), from("c1", ""), from("b2", "b"))
	if want := []string{"", "", "a1", "a1", "", "b1"}; !slices.Equal(got, want) {
		t.Errorf("the builds started from %q, want %q", got, want)
	}
	if has(c, "a1") || has(c, "b1") || !has(c, "a2") {
		t.Error("the values that have a successor did not go first")
	}
	put(t, c, "large", 100)
	if from("a4", "a") != "" {
		t.Error("a family has outlived its values")
	}
}
