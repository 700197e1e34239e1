package queries

import "maps"

func init() {
	const columns = ` RETURN e.id, e.at, e.thread, e.size `
	maps.Copy(Text, map[string]string{
		"events-declare": `node Event { id: Int [key], at: Int, thread: Int, size: Int, user: String, parent: Int, body: String }`,
		"events-fill": `PUT Event FROM { FOR i IN range($from, $to) RETURN i AS id, i * 7919 % $count AS at, i % 100 AS thread, i * 31 % 9973 AS size,
			"user-" ++ to_string(i * 104729 % ($count / 2)) AS user, i * 15485863 % $count AS parent, uuid() ++ uuid() ++ uuid() ++ "and so on." AS body }`,
		"events-index": `CREATE INDEX ON Event(at); CREATE INDEX ON Event(thread, at)`,
		"events-warm":  `MATCH e: Event RETURN MAX(length(e.body)), MAX(e.user), SUM(e.size + e.parent + e.at)`,

		"events-lookup":        `MATCH e: Event WHERE e.id = $id` + columns,
		"events-oldest":        `MATCH e: Event` + columns + `ORDER BY e.at LIMIT 10`,
		"events-newest":        `MATCH e: Event` + columns + `ORDER BY e.at DESC LIMIT 10`,
		"events-last-keys":     `MATCH e: Event` + columns + `ORDER BY e.id DESC LIMIT 10`,
		"events-thread-oldest": `MATCH e: Event WHERE e.thread = $thread` + columns + `ORDER BY e.at LIMIT 10`,
		"events-thread-newest": `MATCH e: Event WHERE e.thread = $thread` + columns + `ORDER BY e.at DESC LIMIT 10`,
		"events-max":           `MATCH e: Event RETURN MAX(e.id)`,
		"events-either":        `MATCH e: Event WHERE e.id = $id OR e.at = $at` + columns,

		"stream-sort":     `MATCH e: Event RETURN e.id, e.user, e.body ORDER BY e.size, e.user`,
		"stream-group":    `MATCH e: Event RETURN e.user, COUNT(*), AVG(e.size), MAX(e.body)`,
		"stream-median":   `MATCH e: Event RETURN MEDIAN(e.parent), COUNT(DISTINCT e.body)`,
		"stream-distinct": `MATCH e: Event RETURN DISTINCT e.user, e.body`,
		"stream-union":    `MATCH e: Event RETURN e.body UNION MATCH e: Event RETURN e.user`,
		"stream-join":     `MATCH a: Event, b: Event WHERE a.user = b.user RETURN a.id, b.id, b.body`,
	})
}
