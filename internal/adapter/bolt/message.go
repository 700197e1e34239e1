package bolt

import (
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// The tags of messages.
const (
	tagHello     = 0x01
	tagGoodbye   = 0x02
	tagReset     = 0x0F
	tagRun       = 0x10
	tagBegin     = 0x11
	tagCommit    = 0x12
	tagRollback  = 0x13
	tagDiscard   = 0x2F
	tagPull      = 0x3F
	tagTelemetry = 0x54
	tagRoute     = 0x66
	tagLogon     = 0x6A
	tagLogoff    = 0x6B

	tagSuccess = 0x70
	tagRecord  = 0x71
	tagIgnored = 0x7E
	tagFailure = 0x7F
)

// metadata is the map that most requests and answers carry.
type metadata = map[string]any

// request is a message whose fields have the types that its kind calls for.
type request struct {
	*kind
	fields []any
}

// kind describes one kind of request.
type kind struct {
	name string
	// fields has a letter for each field: s for text, m for a map, l for a list and i for an integer.
	fields string
	// since is the first minor version that has it.
	since int
	// handle returns what goes in the answer SUCCESS.
	handle func(*conn, request) (metadata, error)
}

var kinds = map[byte]*kind{
	tagHello:     {"HELLO", "m", 0, (*conn).hello},
	tagLogon:     {"LOGON", "m", 1, (*conn).logon},
	tagLogoff:    {"LOGOFF", "", 1, (*conn).logoff},
	tagGoodbye:   {"GOODBYE", "", 0, nil},
	tagReset:     {"RESET", "", 0, (*conn).reset},
	tagRun:       {"RUN", "smm", 0, (*conn).run},
	tagPull:      {"PULL", "m", 0, (*conn).pull},
	tagDiscard:   {"DISCARD", "m", 0, (*conn).discard},
	tagBegin:     {"BEGIN", "m", 0, (*conn).begin},
	tagCommit:    {"COMMIT", "", 0, (*conn).commit},
	tagRollback:  {"ROLLBACK", "", 0, (*conn).rollback},
	tagRoute:     {"ROUTE", "mlm", 0, (*conn).route},
	tagTelemetry: {"TELEMETRY", "i", 4, func(*conn, request) (metadata, error) { return nil, nil }},
}

// parseRequest reads a message of a connection that speaks version 5.minor.
func parseRequest(message []byte, minor int) (request, error) {
	decoded, err := packstream.Decode(message)
	if err != nil {
		return request{}, breach(err)
	}
	s, ok := decoded.(packstream.Struct)
	k := kinds[s.Tag]
	if !ok || k == nil || minor < k.since {
		return request{}, breach(fault.New(fault.InvalidInput, "the message is no request of Bolt %d.%d", major, minor))
	}
	fits := len(s.Fields) == len(k.fields)
	for i := 0; fits && i < len(s.Fields); i++ {
		fits = letterOf(s.Fields[i]) == k.fields[i]
	}
	if !fits {
		return request{}, breach(fault.New(fault.InvalidInput, "the fields of this %s are not of the right number and types", k.name))
	}
	return request{k, s.Fields}, nil
}

func letterOf(field any) byte {
	switch field.(type) {
	case string:
		return 's'
	case metadata:
		return 'm'
	case []any:
		return 'l'
	case int64:
		return 'i'
	}
	return 0
}

// extra returns the request's last field, which must be a map.
func (r request) extra() metadata { return r.fields[len(r.fields)-1].(metadata) }

// entry returns an entry of a request's map, or the zero T if it is absent or null.
// Taking one of another type for absent could send a write to the wrong branch, so that
// sets *err, unless it is set already.
func entry[T any](m metadata, key string, err *error) T {
	v, ok := m[key].(T)
	if !ok && m[key] != nil && *err == nil {
		*err = breach(fault.New(fault.InvalidInput, "the entry %q of the request has the wrong type", key))
	}
	return v
}

// isReset reports whether a message is RESET, without decoding it.
func isReset(message []byte) bool {
	return string(message) == string(packstream.StartStruct(nil, tagReset, 0))
}
