//go:build unix

package ops_test

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkAgents makes durable one-row commits from agents that each have a
// branch. It reports their total rate, and the share of all cores that they use.
func BenchmarkAgents(b *testing.B) {
	for _, agents := range []int{1, 64} {
		b.Run(fmt.Sprint(agents), func(b *testing.B) {
			db := open(b, b.TempDir())
			query(b, db, `node Item { k: Int [key], v: Int } FOR k IN range(0, 10000): SPAWN Item { k = k, v = -1 }`)
			branches := make([]*ramus.Branch, agents)
			for i := range branches {
				var err error
				branches[i], err = db.CreateBranch(b.Context(), fmt.Sprint("agent/", i), ramus.Main)
				must(b, err)
			}
			var next atomic.Int64
			var all sync.WaitGroup
			b.ResetTimer()
			before := cpuTime(b)
			for _, branch := range branches {
				all.Go(func() {
					for n := next.Add(1); n <= int64(b.N); n = next.Add(1) {
						if _, err := branch.Query(b.Context(), "PUT Item { k = $k, v = $v }", ramus.Params{"k": n * 7919 % 10000, "v": n}); err != nil {
							b.Error(err)
							return
						}
					}
				})
			}
			all.Wait()
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "commits/s")
			b.ReportMetric(100*(cpuTime(b)-before).Seconds()/b.Elapsed().Seconds()/float64(runtime.GOMAXPROCS(0)), "%cpu")
		})
	}
}
