package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// socialType is a type of the social graph. Its attributes are in Ramus's language, from
// which the peers' declarations follow. A node has no ends, and its first attribute is its key.
type socialType struct{ name, src, dst, attributes string }

var socialTypes = []socialType{
	{"Person", "", "", "id: Int, first_name: String, last_name: String, gender: String, age: Int, joined: Timestamp, browser: String, email: String?, reputation: Float?"},
	{"Post", "", "", "id: Int, created: Timestamp, language: String?, length: Int, score: Float, content: String?"},
	{"Tag", "", "", "name: String, category: String"},
	{"Forum", "", "", "id: Int, title: String, created: Timestamp"},
	{"City", "", "", "name: String, country: String, population: Int"},
	{"knows", "Person", "Person", "since: Timestamp"},
	{"wrote", "Person", "Post", ""},
	{"likes", "Person", "Post", "liked: Timestamp"},
	{"has_tag", "Post", "Tag", ""},
	{"reply_to", "Post", "Post", ""},
	{"posted_in", "Post", "Forum", ""},
	{"member_of", "Person", "Forum", "since: Timestamp, role: String"},
	{"lives_in", "Person", "City", ""},
	{"follows", "Person", "Tag", ""},
}

func (s settings) socialGraph() dataset.Social { return dataset.Social{People: s.people * 3 / 20} }

func (s settings) socialDir() string {
	return filepath.Join(s.dir, fmt.Sprint("social-", s.socialGraph().People))
}

// socialStore returns the loaded store. Ramus's too is kept for later runs, until the row social-load replaces it.
func (t trial) socialStore() (string, error) {
	dir := filepath.Join(t.socialDir(), t.engine.name)
	if _, err := os.Stat(dir + ".loaded"); err == nil {
		return dir, nil
	}
	return dir, loadSocial(t)
}

func loadSocial(t trial) error {
	dir := filepath.Join(t.socialDir(), t.engine.name)
	if err := errors.Join(os.RemoveAll(dir+".loaded"), os.RemoveAll(dir), os.MkdirAll(dir, 0o755), t.socialGraph().Write(t.socialDir())); err != nil {
		return err
	}
	load := map[string]func(*session, socialType, string){
		ramus: (*session).loadIntoRamus, sqlite: (*session).loadIntoSQLite, kuzu: (*session).loadIntoKuzu,
	}[t.engine.name]
	err := t.with(dir, func(s *session) {
		for _, typ := range socialTypes {
			load(s, typ, filepath.Join(t.socialDir(), typ.name+".csv"))
		}
		if t.engine.name == sqlite {
			// VACUUM packs the pages as full as a load in key order would.
			s.execute("VACUUM", "ANALYZE")
		}
	})
	if err != nil {
		return fmt.Errorf("loading: %w", err)
	}
	return os.WriteFile(dir+".loaded", nil, 0o600)
}

func (s *session) execute(texts ...string) {
	for _, text := range texts {
		s.call("query", worker.Args{"text": text})
	}
}

func (s *session) loadIntoRamus(typ socialType, file string) {
	if typ.src == "" {
		s.execute(fmt.Sprintf("node %s { %s }", typ.name, strings.Replace(typ.attributes, ",", " [key],", 1)))
	} else {
		s.execute(fmt.Sprintf("edge %s(src: %s, dst: %s) [unique] { %s }", typ.name, typ.src, typ.dst, typ.attributes))
	}
	s.call("load-file", worker.Args{"type": typ.name, "file": file})
}

// loadIntoSQLite stores a time as seconds since 1970.
func (s *session) loadIntoSQLite(typ socialType, file string) {
	columns := strings.NewReplacer(": Int", " INTEGER", ": Timestamp", " INTEGER", ": String", " TEXT", ": Float", " REAL", "?", "").Replace(typ.attributes)
	keyType := func(node string) string {
		if node == "Tag" || node == "City" {
			return "TEXT"
		}
		return "INTEGER"
	}
	switch {
	case typ.src != "":
		columns = strings.TrimSuffix(fmt.Sprintf("src %s, dst %s, %s", keyType(typ.src), keyType(typ.dst), columns), ", ")
		s.execute(fmt.Sprintf("CREATE TABLE %s (%s, PRIMARY KEY (src, dst)) WITHOUT ROWID", typ.name, columns))
	case keyType(typ.name) == "TEXT":
		s.execute(fmt.Sprintf("CREATE TABLE %s (%s, PRIMARY KEY (name)) WITHOUT ROWID", typ.name, columns))
	default:
		s.execute(fmt.Sprintf("CREATE TABLE %s (%s, PRIMARY KEY (id))", typ.name, columns))
	}
	s.call("load-file", worker.Args{"type": typ.name, "file": file})
	if typ.src != "" {
		s.execute(fmt.Sprintf("CREATE UNIQUE INDEX %s_reverse ON %[1]s (dst, src)", typ.name))
	}
}

func (s *session) loadIntoKuzu(typ socialType, file string) {
	columns := strings.NewReplacer(": Int", " INT64", ": Timestamp", " TIMESTAMP", ": String", " STRING", ": Float", " DOUBLE", "?", "").Replace(typ.attributes)
	if typ.src == "" {
		s.execute(fmt.Sprintf("CREATE NODE TABLE %s (%s)", typ.name, strings.Replace(columns, ",", " PRIMARY KEY,", 1)))
	} else {
		columns = strings.TrimSuffix(fmt.Sprintf("FROM %s TO %s, %s", typ.src, typ.dst, columns), ", ")
		s.execute(fmt.Sprintf("CREATE REL TABLE %s (%s)", typ.name, columns))
	}
	s.execute(fmt.Sprintf("COPY %s FROM %q (header = true, auto_detect = false)", typ.name, file))
}
