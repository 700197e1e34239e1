package main

import (
	"math/rand/v2"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// algorithms each read the whole graph, run on it, and sum the result up in an answer that the engines share.
var algorithms = []read{
	{"pagerank", "PageRank", 1, 2, noArgs},
	{"components", "Connected components", 1, 2, noArgs},
	{"louvain", "Louvain", 1, 1, noArgs},
}

func noArgs(trial, *rand.Rand) worker.Args { return worker.Args{} }

func algorithmScenarios() (list []scenario) {
	for _, a := range algorithms {
		list = append(list, scenario{a.op, []string{"algorithms"}, func(e engine) bool { return e.name == ramus || e.name == kuzu }, a.run})
	}
	return list
}

func algorithmSection() section {
	s := section{title: "Graph algorithms, with the time to read the graph"}
	for _, a := range algorithms {
		s.rows = append(s.rows, row{a.op, a.label, a.op, mean, seconds, a.faster, "", ""})
	}
	return s
}
