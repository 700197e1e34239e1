// Package worker owns the protocol between the benchmark and the program that
// holds one engine: a line of JSON in, a line of JSON out. Calls are timed
// here, inside the engine's process. kuzu/worker.js speaks the same protocol.
package worker

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/pprof"
	"strings"
	"time"
)

// Args are the parameters of one call, by name.
type Args map[string]any

// Rows is an answer, read to its end.
type Rows = [][]any

// Call runs one operation whose arguments are already bound.
type Call func() (Rows, error)

// Engine is one store, which is open between its "open" and "close" operations.
type Engine interface {
	// Bind does the work that is not timed: preparing and arranging arguments.
	Bind(op string, args Args) (Call, error)
}

// Request asks for one operation to be called once with each of Calls.
type Request struct {
	Op    string `json:"op"`
	Calls []Args `json:"calls"`
	// Limit, if set, drops the calls that are left when this long has been spent.
	Limit time.Duration `json:"limit"`
	// Repeat goes through the calls again until this long has been spent.
	Repeat time.Duration `json:"repeat"`
	// Answers asks for the rows of each call.
	Answers bool `json:"answers"`
	// Profile names a file for a CPU profile of the calls.
	Profile string `json:"profile"`
}

// Response has an entry for each call that was made.
type Response struct {
	// Seconds is each call's mean over the repeats.
	Seconds []float64 `json:"seconds"`
	// Binding is the seconds spent on preparing all the calls.
	Binding float64 `json:"binding"`
	Answers []Rows  `json:"answers"`
	Error   string  `json:"error"`
}

// Main serves requests until its input ends. Given the arguments DIR OP ARGS,
// it acts as a command line instead: it opens, makes one call, and closes.
func Main(e Engine) {
	var err error
	if len(os.Args) == 4 {
		err = once(e, os.Args[1], os.Args[2], os.Args[3])
	} else {
		err = serve(e, os.Stdin, os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func serve(e Engine, in io.Reader, out io.Writer) error {
	requests, responses := json.NewDecoder(in), json.NewEncoder(out)
	requests.UseNumber()
	for requests.More() {
		var request Request
		if err := requests.Decode(&request); err != nil {
			return err
		}
		response, err := run(e, request)
		if err != nil {
			response.Error = err.Error()
		}
		if err := responses.Encode(response); err != nil {
			return err
		}
	}
	return nil
}

func run(e Engine, request Request) (response Response, err error) {
	began := time.Now()
	calls := make([]Call, len(request.Calls))
	for i, args := range request.Calls {
		if calls[i], err = bind(e, request.Op, args); err != nil {
			return response, err
		}
	}
	response.Binding = time.Since(began).Seconds()
	if request.Profile != "" {
		file, err := os.Create(request.Profile)
		if err != nil {
			return response, err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return response, err
		}
		defer pprof.StopCPUProfile()
	}
	totals := make([]time.Duration, len(calls))
	var spent time.Duration
	passes := 0
	for ; passes == 0 || 0 < spent && spent < request.Repeat; passes++ {
		for i, call := range calls {
			start := time.Now()
			rows, err := call()
			took := time.Since(start)
			if err != nil {
				return response, fmt.Errorf("call %d: %w", i, err)
			}
			totals[i] += took
			spent += took
			if passes == 0 && request.Answers {
				response.Answers = append(response.Answers, rows)
			}
			if passes == 0 && request.Limit > 0 && spent > request.Limit {
				calls = calls[:i+1]
				break
			}
		}
	}
	for _, total := range totals[:len(calls)] {
		response.Seconds = append(response.Seconds, total.Seconds()/float64(passes))
	}
	return response, nil
}

func once(e Engine, dir, op, argsText string) error {
	var args Args
	decoder := json.NewDecoder(strings.NewReader(argsText))
	decoder.UseNumber()
	if err := decoder.Decode(&args); err != nil {
		return err
	}
	if _, err := do(e, "open", Args{"dir": dir}); err != nil {
		return err
	}
	rows, err := do(e, op, args)
	_, closeErr := do(e, "close", nil)
	if err := errors.Join(err, closeErr); err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(map[string]Rows{"rows": rows})
}

func do(e Engine, op string, args Args) (Rows, error) {
	call, err := bind(e, op, args)
	if err != nil {
		return nil, err
	}
	return call()
}

func bind(e Engine, op string, args Args) (Call, error) {
	if err := args.typeNumbers(); err != nil {
		return nil, err
	}
	return e.Bind(op, args)
}
