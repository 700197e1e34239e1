package exec

// The graph algorithms declare themselves as procedures.
import _ "github.com/ramusdb/ramus/exec/internal/analytics"
