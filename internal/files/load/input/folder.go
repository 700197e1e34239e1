package input

import (
	"context"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/value"
)

var (
	tableExtensions    = []string{".csv", ".tsv", ".tab", ".jsonl", ".ndjson", ".json", ".parquet", ".arrow", ".arrows", ".feather", ".ipc"}
	documentExtensions = []string{".xlsx", ".xlsm", ".graphml", ".gexf", ".gml", ".edgelist", ".edges", ".pq"}
	// spareExtensions are loaded from a folder only if it has nothing else.
	spareExtensions = []string{".zip", ".tar", ".tgz", ".tbz2", ".txz", ".txt", ".mtx"}
	packExtensions  = []string{".gz", ".gzip", ".zst", ".zstd", ".bz2", ".xz"}
)

// splitName returns a file's stem, and its extension under any of compression.
func splitName(path string) (stem, extension string) {
	stem = filepath.Base(path)
	if packed := filepath.Ext(stem); slices.Contains(packExtensions, strings.ToLower(packed)) {
		stem = strings.TrimSuffix(stem, packed)
	}
	extension = filepath.Ext(stem)
	return strings.TrimSuffix(stem, extension), strings.ToLower(extension)
}

// isHidden reports whether a file or a folder is only the bookkeeping of some program.
func isHidden(name string) bool {
	return hasAnyPrefix(name, ".", "~$", "_committed_", "_started_") ||
		slices.Contains([]string{"__MACOSX", "_SUCCESS", "_metadata", "_common_metadata", "_temporary", "_spark_metadata"}, name)
}

// addChosen adds those files of a folder or an archive that are named like data.
func (s *Set) addChosen(ctx context.Context, files []*File) error {
	files = slices.DeleteFunc(files, func(f *File) bool {
		isProse := slices.Contains([]string{"readme", "license"}, strings.ToLower(f.Stem))
		return isProse && !slices.Contains(tableExtensions, f.extension)
	})
	hasData, taken := false, map[string]bool{}
	for _, f := range files {
		if slices.Contains(f.folders, "_delta_log") {
			return f.inFile(fault.New(fault.InvalidInput, "this is the log of a Delta table, whose parts include rows that were deleted; export the table as Parquet, and load that"))
		}
		if slices.Contains(tableExtensions, f.extension) || f.isPart() {
			hasData, taken[f.sibling(f.Stem)] = true, true
		}
		hasData = hasData || slices.Contains(documentExtensions, f.extension)
	}
	for _, f := range files {
		name, isDocument := filepath.Base(f.Name), slices.Contains(documentExtensions, f.extension)
		switch {
		case isDocument && taken[f.sibling(f.Stem)]:
			s.passOver(f.Name, "another file beside it has the same name; name it to load it")
		case isDocument || slices.Contains(tableExtensions, f.extension) || f.isPart() || name == export.SchemaFile || name == kuzuSchemaFile,
			!hasData && (slices.Contains(spareExtensions, f.extension) || len(files) == 1 && f.layers > 0):
			taken[f.sibling(f.Stem)] = true
			if err := s.add(ctx, f); err != nil {
				return err
			}
		case !slices.Contains(kuzuScripts, name):
			s.passOver(f.Name, "it is not named like a data file; name it to load it")
		}
	}
	return nil
}

// sibling returns the path of a name in the file's folder.
func (f *File) sibling(name string) string { return filepath.Join(filepath.Dir(f.Name), name) }

// DatasetFolders returns the name of a folder. If that is a partition, such as
// team=x, those above it come first, from the one that names the data set.
func DatasetFolders(folder string) (names []string) {
	folder, err := filepath.Abs(folder)
	for ; err == nil && folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		names = slices.Insert(names, 0, filepath.Base(folder))
		if !isPartition(names[0]) {
			break
		}
	}
	return names
}

func isPartition(folder string) bool { return strings.IndexByte(folder, '=') > 0 }

// IsPart reports whether a file takes its type from the folders that it is in.
func IsPart(path string) bool {
	f := File{folders: DatasetFolders(filepath.Dir(path))}
	f.Stem, f.extension = splitName(path)
	return f.isPart()
}

// isPart reports whether the file is in a partition, or has a name such as Spark,
// pyarrow, DuckDB, Dask, Polars and Hive give the parts of a data set.
func (f *File) isPart() bool {
	name := strings.ToLower(f.Stem)
	switch {
	case decimal.CountDigits(strings.TrimPrefix(f.extension, ".")) > 0:
		name += f.extension
	case f.extension != "" && f.extension != ".pq" && !slices.Contains(tableExtensions, f.extension):
		return false
	}
	if len(f.folders) > 0 && isPartition(f.folders[len(f.folders)-1]) {
		return true
	}
	for _, start := range []string{"part-r-", "part-m-", "part-", "part.", "part_", "data_", "data-", "chunk-", "chunk_", "shard-", "shard_"} {
		if rest, ok := strings.CutPrefix(name, start); ok {
			// A year or a date is part of a name that someone chose.
			n := decimal.CountDigits(rest)
			if n > 0 && (n < 4 || rest[0] == '0') && (n == len(rest) || strings.ContainsAny(rest[n:n+1], "-_.") && (start[0] == 'p' || n > 4)) {
				return true
			}
			name = rest
			break
		}
	}
	const shortestRandomName = 32
	hexadecimal := len(name) - len(strings.TrimLeft(name, "0123456789abcdef-_"))
	isCounter := name != "" && strings.Trim(name, "0123456789_") == "" && (name == "0" || strings.HasPrefix(name, "00") || len(name) < 4 && f.extension == ".parquet")
	return isCounter || hexadecimal >= shortestRandomName || strings.Contains(name, "-part-") && strings.HasPrefix(name, "run-")
}

// joinDataset names a part for its folder, and gives it a column for each partition that it is in.
func (f *File) joinDataset() error {
	if !f.isPart() {
		return nil
	}
	at := len(f.folders) - 1
	for at >= 0 && (isPartition(f.folders[at]) || decimal.CountDigits(f.folders[at]) == len(f.folders[at])) {
		at--
	}
	if at >= 0 {
		f.OtherStem, f.Stem = f.Stem, f.folders[at]
		if stem, extension := splitName(f.Stem); slices.Contains(tableExtensions, extension) {
			f.Stem = stem
		}
	}
	for _, folder := range f.folders[at+1:] {
		name, text, ok := strings.Cut(folder, "=")
		if !ok {
			continue
		}
		v := value.Of(value.Text, unescapePath(text))
		if text == "" || text == "__HIVE_DEFAULT_PARTITION__" || text == "NULL" {
			v = value.Value{}
		}
		if err := f.addColumn(unescapePath(name), func(*Record) value.Value { return v }); err != nil {
			return err
		}
	}
	return nil
}

func unescapePath(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		text = plain
	}
	return strings.ToValidUTF8(text, string(utf8.RuneError))
}

// warnOfNamesakes warns of tables that share a name, and so a type, but seem to hold different things.
func (s *Set) warnOfNamesakes() {
	first := map[string]*File{}
	for _, f := range s.Files {
		other := first[f.Stem]
		switch {
		case f.Header == nil || f.Described || s.options.Type != "" || slices.ContainsFunc(f.Header, func(c *Column) bool { return c.Role == Label }):
		case other == nil:
			first[f.Stem] = f
		case f.Name != other.Name &&
			!slices.EqualFunc(f.Header, other.Header, func(a, b *Column) bool { return Fold(a.Header) == Fold(b.Header) }):
			f.warn("it is of one type with %s, though its columns differ; to keep them apart, load each with its own --type", other.Name)
		}
	}
}
