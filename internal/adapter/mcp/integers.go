package mcp

import (
	"bytes"
	"strconv"
)

// largestExactInteger is the last of the run of integers that a float64, and so
// a number in JavaScript, holds exactly.
const largestExactInteger = 1 << 53

// quoteLargeIntegers returns valid JSON with each integer beyond ±2^53 as a
// string. A Float is left alone, since it is written with a point or an exponent.
func quoteLargeIntegers(data []byte) []byte {
	out := make([]byte, 0, len(data))
	for inString := false; len(data) > 0; {
		token := data[:1]
		switch c := data[0]; {
		case c == '\\':
			token = data[:2]
		case c == '"':
			inString = !inString
		case !inString && (c == '-' || c >= '0' && c <= '9'):
			token = data[:len(data)-len(bytes.TrimLeft(data, "0123456789+-.eE"))]
		}
		data = data[len(token):]
		if isLargeInteger(token) {
			token = strconv.AppendQuote(nil, string(token))
		}
		out = append(out, token...)
	}
	return out
}

func isLargeInteger(token []byte) bool {
	if len(token) < len("9007199254740993") {
		return false
	}
	size, err := strconv.ParseUint(string(bytes.TrimPrefix(token, []byte("-"))), 10, 64)
	return err == nil && size > largestExactInteger
}
