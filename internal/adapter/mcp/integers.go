package mcp

import (
	"bytes"
	"regexp"
	"strconv"
	"sync"
)

// largestSafeInteger is the last of the run of integers that a float64, and so
// a number in JavaScript, holds exactly.
const largestSafeInteger = 1 << 53

// quoteLargeIntegers returns valid JSON with each integer beyond ±2^53 as a
// string. A Float is left alone, since it is written with a point or an exponent.
func quoteLargeIntegers(data []byte) []byte {
	return stringOrNumber().ReplaceAllFunc(data, func(token []byte) []byte {
		size, err := strconv.ParseUint(string(bytes.TrimPrefix(token, []byte("-"))), 10, 64)
		if err != nil || size <= largestSafeInteger {
			return token
		}
		return strconv.AppendQuote(nil, string(token))
	})
}

// stringOrNumber matches strings too, so that the digits in them are passed over.
var stringOrNumber = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*`) })
