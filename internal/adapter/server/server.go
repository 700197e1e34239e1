// Package server owns the HTTP interface: tokens on requests, limits, handles
// of open transactions, metrics and logs. Its routes and OpenAPI follow from the
// declarations in package ops. It decides no rights: it only says who is calling.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// grace is how long requests in progress get to finish when the server stops.
const grace = 10 * time.Second

type server struct {
	Options
	db  *ramus.DB
	mux *http.ServeMux

	loopback bool
	// locked is set once tokens are needed, and stays set: revoking the last
	// token must not open the server to everyone.
	locked atomic.Bool
	// stopping ends when the server starts to stop.
	stopping context.Context
	// serving is held for reading by each request, so that Run can outlast them.
	serving sync.RWMutex

	// slots and feeds have an element for each request at work and each open feed.
	slots, feeds chan struct{}
	conns        connTable
	replies      replyCache
	metrics      *metrics
}

// Run serves db until ctx ends. Then it ends the change feeds, lets requests in
// progress finish, rolls back open transactions, and returns nil.
func Run(ctx context.Context, db *ramus.DB, o Options) error {
	s, err := newServer(ctx, db, o)
	if err != nil {
		return err
	}
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	web := &http.Server{
		Handler:           s,
		BaseContext:       func(net.Listener) context.Context { return work },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	listener, loopback, err := s.listen(ctx, s.Listen, DefaultListen)
	if err != nil {
		return err
	}
	s.loopback = loopback
	stopBolt, err := s.startBolt(ctx, work)
	if err != nil {
		listener.Close()
		return err
	}
	url := s.urlOf(listener, "http", "https")
	s.Log.Info("listening", "url", url, "tokens", s.locked.Load())
	if s.Ready != nil {
		s.Ready(url)
	}
	failed := make(chan error, 1)
	go func() { failed <- web.Serve(listener) }()
	select {
	case err = <-failed:
		err = fault.New(fault.Unavailable, "cannot accept connections: %w", err)
	case <-ctx.Done():
		finish, cancel := context.WithTimeout(work, grace)
		defer cancel()
		if web.Shutdown(finish) != nil {
			s.Log.Warn("canceling the requests that are still in progress")
		}
		stopBolt(finish)
	}
	abandon()
	stopBolt(context.Background())
	web.Close()
	s.serving.Lock()
	defer s.serving.Unlock()
	s.conns.closeAll()
	s.Log.Info("stopped")
	return err
}

func newServer(ctx context.Context, db *ramus.DB, o Options) (*server, error) {
	if min(o.MaxBody, o.MaxUpload, int64(o.MaxQueries), int64(o.Timeout), int64(o.TxIdle)) < 0 {
		return nil, fault.New(fault.InvalidInput, "a server's limits and timeouts may not be negative")
	}
	o.Listen, o.Version = cmp.Or(o.Listen, DefaultListen), cmp.Or(o.Version, "devel")
	o.MaxBody, o.MaxUpload = cmp.Or(o.MaxBody, DefaultMaxBody), cmp.Or(o.MaxUpload, DefaultMaxUpload)
	o.MaxQueries = cmp.Or(o.MaxQueries, DefaultMaxQueries)
	o.Timeout, o.TxIdle = cmp.Or(o.Timeout, DefaultTimeout), cmp.Or(o.TxIdle, DefaultTxIdle)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	s := &server{
		Options: o, db: db, mux: http.NewServeMux(), stopping: ctx,
		slots: make(chan struct{}, o.MaxQueries), feeds: make(chan struct{}, maxFeeds),
	}
	s.conns.txIdle = o.TxIdle
	s.metrics = newMetrics(s)
	return s, s.addRoutes()
}

// listen opens a socket, unless that would expose a store that has no tokens. usual is an example of an address.
func (s *server) listen(ctx context.Context, given, usual string) (_ net.Listener, loopback bool, _ error) {
	address, err := net.ResolveTCPAddr("tcp", given)
	if err != nil {
		return nil, false, fault.New(fault.InvalidInput, "cannot listen on %q; give host:port, as in %s: %w", given, usual, err)
	}
	loopback = address.IP.IsLoopback()
	if locked, err := s.needsToken(ctx); err != nil {
		return nil, false, err
	} else if !locked && !loopback {
		return nil, false, fault.New(fault.Forbidden,
			"%s is not a loopback address, and the store has no tokens; make one with `ramus token create NAME --admin`", given)
	}
	secure, err := s.tlsConfig()
	if err != nil {
		return nil, false, err
	}
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, false, fault.New(fault.Unavailable, "cannot listen on %s: %w", given, cmp.Or(errors.Unwrap(err), err))
	}
	if secure != nil {
		return tls.NewListener(listener, secure), loopback, nil
	}
	if !loopback {
		s.Log.Warn("tokens will cross the network in the clear; give --tls-cert and --tls-key, or use a proxy that has TLS")
	}
	return listener, loopback, nil
}

// urlOf returns a listener's URL, given its scheme without TLS and with it.
func (s *server) urlOf(listener net.Listener, plain, secure string) string {
	if s.TLSCert != "" {
		return secure + "://" + listener.Addr().String()
	}
	return plain + "://" + listener.Addr().String()
}

func (s *server) tlsConfig() (*tls.Config, error) {
	if s.TLSCert == "" && s.TLSKey == "" {
		return nil, nil
	}
	if s.TLSCert == "" || s.TLSKey == "" {
		return nil, fault.New(fault.InvalidInput, "TLS needs both --tls-cert and --tls-key")
	}
	pair, err := tls.LoadX509KeyPair(s.TLSCert, s.TLSKey)
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "cannot use %s and %s for TLS: %w", s.TLSCert, s.TLSKey, err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, NextProtos: []string{"h2", "http/1.1"}}, nil
}

// ServeHTTP checks where a request is from and who sends it, and then routes it.
func (s *server) ServeHTTP(plain http.ResponseWriter, r *http.Request) {
	s.serving.RLock()
	defer s.serving.RUnlock()
	_, route := s.mux.Handler(r)
	page := route == "" && s.Web != nil && !isAPI(r.URL.Path)
	w := &recorder{ResponseWriter: plain, start: time.Now(), route: cmp.Or(route, "other")}
	defer s.finish(w, r)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if err := s.checkSource(r, page); err != nil {
		fail(w, err)
		return
	}
	// A browser cannot send a token for a page, and the pages hold nothing of the store.
	if page {
		s.Web.ServeHTTP(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	if route != healthRoute {
		who, err := s.identify(r)
		if err != nil {
			refuse(w, err)
			return
		}
		w.user = who.user.Name
		r = r.WithContext(context.WithValue(r.Context(), callerKey{}, who))
	}
	if route == "" {
		s.noRoute(w, r)
		return
	}
	s.mux.ServeHTTP(w, r)
}

func isAPI(path string) bool {
	first, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	return slices.Contains([]string{"v1", "mcp", "metrics", "healthz", "openapi.json"}, first)
}

func (s *server) noRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodDelete} {
		if _, route := s.mux.Handler(&http.Request{Method: method, URL: r.URL}); route != "" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		fail(w, fault.New(fault.NotFound, "there is no route %.200q; /openapi.json lists them", r.URL.Path))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	fail(w, withStatus(http.StatusMethodNotAllowed,
		fault.New(fault.InvalidInput, "%.200s takes %s, not %.20s", r.URL.Path, strings.Join(allowed, " or "), r.Method)))
}
