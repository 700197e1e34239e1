package exec

import (
	_ "github.com/ramusdb/ramus/exec/internal/analytics" // The graph algorithms declare themselves as procedures.
	_ "github.com/ramusdb/ramus/exec/internal/compat"    // So do those that Neo4j's tools call.
)
