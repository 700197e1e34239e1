package ramus

// ExportResult is what an export wrote.
type ExportResult struct {
	// Version and Manifest are those of the version that was exported.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	Dir      string `json:"dir"`
	Format   string `json:"format"`
	Nodes    int64  `json:"nodes"`
	Edges    int64  `json:"edges"`
	// Files has the names, within Dir, of all that was written.
	Files []string `json:"files"`
}
