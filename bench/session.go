package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// session is a worker process with a store open. After the first error its
// methods do nothing, and trial.open returns that error.
type session struct {
	trial
	requests  *json.Encoder
	responses *json.Decoder
	pid       int
	err       error
	// opening and closing are the seconds that those took.
	opening, closing float64
}

// open runs work on the store in dir, in a new process.
func (t trial) open(dir string, work func(*session)) (*session, error) {
	cmd := t.engine.worker(t.settings)
	in, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	s := &session{trial: t, requests: json.NewEncoder(in), responses: json.NewDecoder(out), pid: cmd.Process.Pid}
	s.opening = sum(s.call("open", worker.Args{"dir": dir, "cache": t.cache << 20, "memory": t.memoryLimit << 20}).Seconds)
	work(s)
	s.closing = sum(s.call("close", nil).Seconds)
	return s, errors.Join(s.err, in.Close(), cmd.Wait())
}

// with is open, for work that needs nothing of the session afterwards.
func (t trial) with(dir string, work func(*session)) error {
	_, err := t.open(dir, work)
	return err
}

func (s *session) send(request worker.Request) (response worker.Response) {
	if s.err != nil {
		return response
	}
	err := s.requests.Encode(request)
	if err == nil {
		err = s.responses.Decode(&response)
	}
	if err == nil && response.Error != "" {
		err = errors.New(response.Error)
	}
	if err != nil {
		s.err = fmt.Errorf("%s: %w", request.Op, err)
		return worker.Response{}
	}
	return response
}

// call makes each call once.
func (s *session) call(op string, calls ...worker.Args) worker.Response {
	return s.send(worker.Request{Op: op, Calls: calls, Answers: true})
}

// value returns the one value that an operation gives, or nil after an error.
func (s *session) value(op string) any {
	if answers := s.call(op, nil).Answers; len(answers) == 1 && len(answers[0]) == 1 {
		return answers[0][0][0]
	}
	s.fail(fmt.Errorf("%s gave no single row", op))
	return nil
}

func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// profilePath is where the CPU profile of a series goes, or "".
func (s *session) profilePath(name string) string {
	if s.profile == "" || s.engine.name != ramus {
		return ""
	}
	return filepath.Join(s.profile, s.prefix+name+".prof")
}

// peakMemory is the most that the worker has had resident, in bytes.
func (s *session) peakMemory() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.pid))
	s.fail(err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	_, err = fmt.Sscan(rest, &kilobytes)
	s.fail(err)
	return kilobytes * 1024
}
