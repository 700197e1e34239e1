package bolt

import (
	"slices"
	"time"

	"github.com/ramusdb/ramus"
)

// counters maps what a Cypher statement reports to the names that drivers know.
var counters = map[string]string{
	"nodesCreated": "nodes-created", "nodesDeleted": "nodes-deleted",
	"relationshipsCreated": "relationships-created", "relationshipsDeleted": "relationships-deleted",
	"propertiesSet": "properties-set", "labelsAdded": "labels-added", "labelsRemoved": "labels-removed",
	"indexesAdded": "indexes-added", "indexesRemoved": "indexes-removed",
	"constraintsAdded": "constraints-added", "constraintsRemoved": "constraints-removed",
}

// summary returns what ends a result.
func (tx *transaction) summary(r *result) metadata {
	summary := metadata{"db": tx.database, "t_last": r.spent.Milliseconds(), "type": "r"}
	if !tx.explicit && tx.bookmark != "" {
		summary["bookmark"] = tx.bookmark
	}
	if r.outcome == nil {
		return summary
	}
	stats := metadata{}
	for _, st := range r.outcome.Statements {
		if kind := queryType(st); kind != "r" {
			summary["type"] = kind
		}
		for own, name := range counters {
			if n, _ := st.Report[own].(int64); n != 0 {
				earlier, _ := stats[name].(int64)
				stats[name], stats["contains-updates"] = earlier+n, true
			}
		}
		if key, planned := planKeys[st.Kind]; planned && len(r.plan) > 0 {
			summary[key] = planOf(r.plan)
		}
	}
	if len(stats) > 0 {
		summary["stats"] = stats
	}
	if len(r.outcome.Warnings) > 0 && !tx.silent {
		summary["notifications"] = notificationsOf(r.outcome.Warnings)
	}
	return summary
}

// queryType returns r for a statement that reads, w for one that writes, rw for
// one that writes and gives rows, and s for one that changes the schema. For
// EXPLAIN it is that of the statement explained, which tools ask for before they run one.
func queryType(st ramus.Statement) string {
	explained, _ := st.Report["queryType"].(string)
	switch {
	case explained != "":
		return explained
	case st.Kind == "CreateIndex" || st.Kind == "DropIndex":
		return "s"
	case st.Kind != "Update":
		return "r"
	case st.Columns == nil:
		return "w"
	}
	return "rw"
}

func notificationsOf(warnings []string) (list []any) {
	for _, text := range warnings {
		list = append(list, metadata{
			"code": "Neo.ClientNotification.Statement.Warning", "title": "A warning about the query",
			"description": text, "severity": "WARNING", "category": "GENERIC",
		})
	}
	return list
}

// planKeys has the entry of a summary for each kind of statement that gives a plan.
var planKeys = map[string]string{"Explain": "plan", "Profile": "profile"}

// maxPlan is the most operators that a summary shows. A driver reads each a level deeper than the last.
const maxPlan = 200

func mayBePlan(columns []string) bool {
	return len(columns) >= 3 && slices.Equal(columns[:3], []string{"operator", "detail", "estimate"})
}

// planOf turns the rows of EXPLAIN or PROFILE, which are in the order that rows
// flow, into a chain with the last operator at its top.
func planOf(rows [][]any) (top metadata) {
	children := []any{}
	for _, row := range rows {
		top = metadata{"operatorType": row[0], "args": metadata{"Details": row[1], "EstimatedRows": row[2]}, "identifiers": []any{}, "children": children}
		if len(row) == 5 {
			spent, _ := row[4].(time.Duration)
			top["rows"], top["time"], top["dbHits"] = row[3], spent.Nanoseconds(), int64(0)
		}
		children = []any{top}
	}
	return top
}
