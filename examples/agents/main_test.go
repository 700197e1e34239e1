package main

import (
	"fmt"
	"log"
	"os"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	if os.Getenv(agentVariable) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func TestEveryServiceIsProbedOnce(t *testing.T) {
	var out strings.Builder
	if err := supervise(t.Context(), log.New(&out, "", 0)); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	var slowest int64
	for i := range agents * servicesEach {
		slowest = max(slowest, probe(fmt.Sprintf("s%02d", i)))
	}
	for want, times := range map[string]int{
		"agent 2: killed":                        1,
		"agent 2: resumed with 3 services to go": 1,
		"merged, conflicts settled: 1":           agents - 1,
		fmt.Sprintf("24 services measured by 24 probes; the slowest took %d ms, and the summary says %[1]d ms", slowest): 1,
	} {
		if got := strings.Count(out.String(), want); got != times {
			t.Errorf("the output has %q %d times, want %d:\n%s", want, got, times, &out)
		}
	}
}
