package server

import (
	"context"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// UsualBolt is where Neo4j's drivers look for a server unless they are told otherwise.
const UsualBolt = "127.0.0.1:7687"

// startBolt serves Bolt, if it is asked for, with the tokens and limits of HTTP.
// stop ends it, and waits until it has ended or a context has.
func (s *server) startBolt(ctx, work context.Context) (stop func(context.Context), err error) {
	if s.Bolt == "" {
		return func(context.Context) {}, nil
	}
	listener, _, err := s.listen(ctx, s.Bolt, UsualBolt)
	if err != nil {
		return nil, err
	}
	b := &bolt.Server{
		Identify: s.identifyBolt, MaxMessage: s.MaxBody, Timeout: s.Timeout, TxIdle: s.TxIdle, Log: s.Log, Version: s.Version,
		Admit: func(ctx context.Context) (func(), error) {
			_, done, err := s.admit(ctx, 0)
			return done, err
		},
	}
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := b.Serve(ctx, work, listener); err != nil {
			s.Log.Error("Bolt has stopped", "error", err)
		}
	}()
	url := s.urlOf(listener, "bolt", "bolt+s")
	s.Log.Info("listening", "url", url)
	if s.BoltReady != nil {
		s.BoltReady(url)
	}
	return func(patience context.Context) {
		cancel()
		select {
		case <-ended:
		case <-patience.Done():
		}
	}, nil
}

// identifyBolt is identify for a password. Most tools insist on sending one, so any will do until tokens are needed.
func (s *server) identifyBolt(ctx context.Context, secret string) (*ramus.DB, error) {
	switch locked, err := s.needsToken(ctx); {
	case err != nil || !locked:
		return s.db, err
	case secret == "":
		return nil, fault.New(fault.Forbidden, "a token is needed; give it as the password")
	}
	user, err := s.db.Authenticate(ctx, secret)
	if err != nil {
		return nil, err
	}
	return s.db.As(user), nil
}
