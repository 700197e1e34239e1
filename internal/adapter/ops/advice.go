package ops

import "github.com/ramusdb/ramus"

// FixAdvice says what a fix query would do for some conflicts, or returns "" if it
// could settle none. The sentence has no full stop, so that a caller can go on.
func FixAdvice(conflicts []ramus.Conflict) string {
	const mend = "Choosing a side can drop nodes and edges here. To keep them, mend the merged rows with a query"
	advice := ""
	for _, c := range conflicts {
		switch c.Kind {
		case "UniqueViolation":
			return mend + ", such as MERGE NODE #a INTO #b to join duplicates"
		case "OrphanEdge", "CardinalityViolation", "CycleViolation", "ConstraintViolation":
			advice = mend
		}
	}
	return advice
}
