package main

import (
	"fmt"
	"slices"
	"strings"
)

// scenario is work that -rows can select. It starts from the store as loaded,
// so its results do not depend on what else is selected.
type scenario struct {
	name   string
	groups []string
	// runsOn is nil if every engine can do it.
	runsOn func(engine) bool
	run    func(trial) error
}

func scenarios() []scenario {
	// "quick" is the main table less the one row that starts a thousand processes.
	main, scale := []string{"main", "quick"}, []string{"scale"}
	versioned := func(e engine) bool { return e.versioned }
	onlyRamus := func(e engine) bool { return e.name == ramus }
	list := []scenario{{"load", main, nil, trial.loadAfresh}}
	for _, r := range reads {
		list = append(list, scenario{r.op, []string{"main", "quick", "reads"}, nil, r.run})
	}
	list = append(list, scenario{"strategies", nil, onlyRamus, mergeWithStrategies})
	list = append(list, scenario{"cypher", nil, onlyRamus, cypherReads})
	list = append(list, algorithmScenarios()...)
	list = append(list, analysisScenarios()...)
	list = append(list, fullTextScenarios()...)
	list = append(list, vectorScenarios()...)
	list = append(list, socialScenarios()...)
	return append(list,
		scenario{"guest", main, onlyRamus, guestLookups},
		scenario{"update", []string{"main", "quick", "writes"}, nil, updates},
		scenario{"insert", []string{"main", "quick", "writes"}, nil, inserts},
		scenario{"fsync", []string{"main", "quick", "writes"}, onlyRamus, bareSync},
		scenario{"agent", []string{"main", "quick", "branches"}, versioned, agentLoop},
		scenario{"merge", []string{"main", "quick", "branches"}, versioned, diffsAndMerges},
		scenario{"process", main, nil, newProcess},
		scenario{"cli", []string{"main"}, nil, afterCommandLineWrites},
		scenario{"large", scale, onlyRamus, tenTimesTheData},
		scenario{"aged", scale, onlyRamus, manyCommits},
		scenario{"busy", []string{"old"}, onlyRamus, busyAgainstFresh},
		scenario{"upkeep", []string{"old"}, onlyRamus, upkeep},
		scenario{"text", scale, nil, textKeys},
		scenario{"cold", scale, nil, coldReads},
	)
}

// scenarioNames lists the groups, then the scenarios.
func scenarioNames() []string {
	groups, names := []string{"all"}, []string{}
	for _, sc := range scenarios() {
		names = append(names, sc.name)
		for _, group := range sc.groups {
			if !slices.Contains(groups, group) {
				groups = append(groups, group)
			}
		}
	}
	return append(groups, names...)
}

func pickScenarios(names []string) ([]scenario, error) {
	for _, name := range names {
		if known := scenarioNames(); !slices.Contains(known, name) {
			return nil, fmt.Errorf("no row is named %q; there are %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(scenarios(), func(sc scenario) bool {
		return !slices.ContainsFunc(names, func(name string) bool {
			return name == "all" || name == sc.name || slices.Contains(sc.groups, name)
		})
	}), nil
}
