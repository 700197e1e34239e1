package main

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/social"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

const (
	// socialWarmUp is how long a warm-up may take before its list of calls is cut short.
	socialWarmUp = 500 * time.Millisecond
	// A first call that takes longer than socialSlow is not made again.
	socialSlow = 2 * time.Second
	// A worker that has not warmed up after socialCutOff is stopped.
	socialCutOff = 8 * time.Second
	// socialTarget is for the geometric mean of a group.
	socialTarget = 2
)

// firstCall ends the name of the series that has only a query's first call, in a process that has just opened the store.
const firstCall = "-first"

var socialGroups = sync.OnceValue(func() []social.Group {
	groups, err := social.Groups()
	if err != nil {
		log.Fatal(err)
	}
	return groups
})

func socialScenarios() []scenario {
	runsOn := func(e engine) bool { return e.name == ramus || e.name == sqlite || e.name == kuzu }
	list := []scenario{{"social-load", nil, runsOn, loadSocial}}
	for _, group := range socialGroups() {
		for _, q := range group.Queries {
			list = append(list, scenario{q.Name, []string{group.Name}, runsOn, func(t trial) error { return t.timeSocial(q) }})
		}
	}
	return append(list, scenario{"social-written", []string{"social"}, func(e engine) bool { return e.name == ramus }, timeAfterWrites})
}

// socialParameter draws a value for a parameter, by its name.
func socialParameter(g dataset.Social, r *rand.Rand, name string) any {
	switch name {
	case "person", "other":
		return dataset.PersonKey(r.IntN(g.People))
	case "post":
		return dataset.PostKey(r.IntN(g.Posts()))
	case "forum":
		return r.IntN(g.Forums())
	case "tag":
		return dataset.TagName(r.IntN(g.Tags() / 10))
	case "city":
		return dataset.CityName(r.IntN(g.Cities()))
	case "country":
		return dataset.CountryName(r.IntN(dataset.Countries))
	case "name":
		return dataset.FirstName(r)
	case "word":
		return dataset.Word(100 + r.IntN(400))
	case "age":
		return 25 + r.IntN(20)
	case "day":
		return dataset.Day(float64(dataset.Days/2 + r.IntN(dataset.Days/4)))
	}
	return nil
}

var parameterName = regexp.MustCompile(`\$(\w+)`)

func (t trial) socialCalls(q social.Query) []worker.Args {
	return draw(q.Name, min(q.Calls, t.times(q.Calls)), func(r *rand.Rand, _ int) worker.Args {
		args := worker.Args{"text": q.Texts[t.engine.name]}
		// One text orders the draws, so that every engine gets the same values.
		for _, match := range parameterName.FindAllStringSubmatch(q.Texts[sqlite], -1) {
			args[match[1]] = socialParameter(t.socialGraph(), r, match[1])
		}
		return args
	})
}

func (t trial) timeSocial(q social.Query) error {
	dir, err := t.socialStore()
	if err != nil {
		return err
	}
	calls := t.socialCalls(q)
	stopped := false
	err = t.with(dir, func(s *session) {
		cutOff := time.AfterFunc(socialCutOff, s.kill)
		warm := s.send(worker.Request{Op: "query", Calls: calls, Limit: socialWarmUp, Answers: true})
		stopped = !cutOff.Stop()
		seconds := warm.Seconds
		if len(seconds) > 1 || sum(seconds) < socialSlow.Seconds() || s.profilePath(q.Name) != "" {
			seconds = s.repeat(q.Name, "query", calls[:len(seconds)])
		}
		if s.err == nil {
			t.out[q.Name] = series{Values: seconds, Answers: digests(alike(warm.Answers)), Cut: len(seconds) < len(calls)}
			t.out[q.Name+firstCall] = series{Values: warm.Seconds[:1]}
			t.standIn(q, seconds)
		}
	})
	if stopped {
		t.out[q.Name] = series{Values: []float64{socialCutOff.Seconds()}, Stopped: true}
		return nil
	}
	return err
}

// kill ends the worker, so that the call that waits for it fails.
func (s *session) kill() {
	if process, err := os.FindProcess(s.pid); err == nil {
		// It fails only if the worker has already ended.
		_ = process.Kill()
	}
}

// geometricMean sums up some rows, each with an ending added to the name of its series. It returns "" if no peer has run them.
func (all results) geometricMean(rows []row, ending string) string {
	var logs []float64
	behind := 0
	for _, r := range rows {
		r.series += ending
		if against, ratio := all.reference(r); against != "" {
			logs = append(logs, math.Log(ratio))
			if ratio < 1 {
				behind++
			}
		}
	}
	if len(logs) == 0 {
		return ""
	}
	return fmt.Sprintf("%d queries is **%s** than the faster peer, and Ramus is behind on **%d**", len(logs), seconds.words(math.Exp(mean(logs))), behind)
}

// socialReport has a table for each group that was run, and sums each up.
func socialReport(s settings, all results) (out string) {
	for _, group := range socialGroups() {
		var rows []row
		for _, q := range group.Queries {
			if !s.runs(q.Name) {
				continue
			}
			rows = append(rows, row{q.Name, "`" + strings.TrimPrefix(q.Name, group.Name+"-") + "` " + q.Label, q.Name, mean, seconds, 1, "", ""})
		}
		if table := all.table(rows); table != "" {
			g := s.socialGraph()
			out += fmt.Sprintf("\n### `%s`: %d people and %d posts\n\n%s", group.Name, g.People, g.Posts(), table)
		}
		if summary := all.geometricMean(rows, ""); summary != "" {
			out += fmt.Sprintf("\nThe geometric mean of %s. The target is %d× faster, and none behind.\n", summary, socialTarget)
		}
		if summary := all.geometricMean(rows, firstCall); summary != "" {
			out += fmt.Sprintf("\nFor the first call in a new process, that of %s.\n", summary)
		}
		for _, w := range socialWrites {
			if summary := all.geometricMean(rows, w.ending); summary != "" {
				out += fmt.Sprintf("\nFor a call straight after %s, that of %s.\n", w.label, summary)
			}
		}
	}
	if strings.Contains(out, "‡") {
		out += "\n‡ Stopped, with no answer. A ratio takes the time at which it was stopped.\n"
	}
	return out
}
