package main

// row is a line of the report.
type row struct {
	scenario, label, series string
	stat                    func([]float64) float64
	unit                    unit
	// target is the least that the reference divided by Ramus may be; 0 is none.
	target float64
	// The reference is the best peer, unless peer names one, or own names
	// another of Ramus's series.
	peer, own string
}

// section is a table of the report.
type section struct {
	title string
	rows  []row
}

func sections() []section {
	var warm, text, cold []row
	for _, q := range reads {
		warm = append(warm, row{q.op, q.label, q.op, mean, seconds, q.faster, "", ""})
		text = append(text, row{"text", q.label, "text-" + q.op, mean, seconds, q.faster, "", ""})
		coldTarget := 0.0
		if q.op == "count" || q.op == "group" || q.op == "join" {
			coldTarget = 1 / 1.5
		}
		cold = append(cold, row{"cold", q.label, "cold-" + q.op, median, seconds, coldTarget, "", ""})
	}
	main := append([]row{
		{"load", "Bulk load", "load", mean, seconds, 1.5, "", ""},
		{"load", "Size after load", "size", mean, bytes, 1, "", ""},
	}, warm...)
	main = append(main, []row{
		{"update", "Durable update", "update", median, seconds, 1 / 1.2, "", ""},
		{"update", "Durable update, p99", "update", p99, seconds, 1 / 2.0, "", ""},
		{"insert", "1 node with 2 edges", "insert", median, seconds, 1 / 1.2, "", ""},
		{"insert", "1 node with 2 edges, p99", "insert", p99, seconds, 1 / 2.0, "", ""},
		{"update", "Disk per update", "update-disk", mean, bytes, 8, dolt, ""},
		{"insert", "Disk per node with 2 edges", "insert-disk", mean, bytes, 8, dolt, ""},
		{"agent", "Agent loop", "agent", mean, perSecond, 8, dolt, ""},
		{"merge", "Diff of 1,000 scattered rows", "diff", median, seconds, 3, dolt, ""},
		{"merge", "Merge of 1,000 against 1,000", "merge", median, seconds, 3, dolt, ""},
		{"update", "Lookup 2,000 commits back, against the head", "past", mean, seconds, 1 / 1.5, "", "head"},
		{"guest", "Lookup from a process that is not the owner, against the owner's", "guest-lookup", mean, seconds, 1 / 2.0, "", "owner-lookup"},
		{"process", "New process, one lookup", "process", median, seconds, 1 / 2.5, sqlite, ""},
		{"cli", "New process, after 1,000 CLI writes", "cli", median, seconds, 1 / 2.5, sqlite, ""},
	}...)
	return []section{
		{"Side by side", main},
		{"Without targets", []row{
			{"load", "Peak memory of the load", "load-memory", mean, bytes, 0, "", ""},
			{"update", "Lookup at the head, after the updates", "head", mean, seconds, 0, "", ""},
			{"update", "Disk per update, after Dolt's gc", "update-disk-gc", mean, bytes, 0, dolt, ""},
			{"insert", "Disk per node with 2 edges, after Dolt's gc", "insert-disk-gc", mean, bytes, 0, dolt, ""},
			{"merge", "Fork", "fork", median, seconds, 0, dolt, ""},
			{"cli", "New process, one write", "cli-write", median, seconds, 0, sqlite, ""},
		}},
		cypherSection(),
		strategySection(),
		algorithmSection(),
		analysisSection(),
		fullTextSection(),
		vectorSection(),
		{"The disk alone", []row{
			{"fsync", "Append 4 KiB, fsync", "fsync", median, seconds, 0, "", ""},
			{"fsync", "Append 4 KiB, fsync, p99", "fsync", p99, seconds, 0, "", ""},
			{"fsync", "Overwrite 4 KiB, fdatasync", "fdatasync", median, seconds, 0, "", ""},
			{"fsync", "Overwrite 4 KiB, fdatasync, p99", "fdatasync", p99, seconds, 0, "", ""},
		}},
		{"Ten times the data, against the base size", []row{
			{"large", "Lookup by key", "large-lookup", mean, seconds, 1 / 2.0, "", "base-lookup"},
			{"large", "Durable update", "large-update", median, seconds, 1 / 2.0, "", "base-update"},
			{"large", "Fork", "large-fork", median, seconds, 1 / 2.0, "", "base-fork"},
			{"large", "Merge of 1,000 against 1,000", "large-merge", median, seconds, 1 / 2.0, "", "base-merge"},
			{"large", "Peak memory of the reads, against cache plus limit", "large-memory", mean, bytes, 1, "", "large-memory-bound"},
			{"large", "Bulk load", "large-load", mean, seconds, 0, "", "base-load"},
			{"large", "Peak memory of the load", "large-load-memory", mean, bytes, 0, "", "base-load-memory"},
			{"large", "Size after load", "large-size", mean, bytes, 0, "", "base-size"},
		}},
		{"After 100,000 commits, against a fresh store", []row{
			{"aged", "Durable update", "aged-update", median, seconds, 1 / 1.5, "", "fresh-update"},
			{"aged", lookup.label, "aged-lookup", mean, seconds, 1 / 1.5, "", "fresh-lookup"},
			{"aged", hop1.label, "aged-hop1", mean, seconds, 1 / 1.5, "", "fresh-hop1"},
			{"aged", count.label, "aged-count", mean, seconds, 1 / 1.5, "", "fresh-count"},
			{"aged", "Mean of all those commits", "ageing-update", mean, seconds, 0, "", ""},
		}},
		busySection(),
		{"String keys", append([]row{
			{"text", "Bulk load", "text-load", mean, seconds, 0, "", ""},
			{"text", "Size after load", "text-size", mean, bytes, 0, "", ""},
		}, text...)},
		{"Open and first query, with a cold cache", cold},
	}
}
