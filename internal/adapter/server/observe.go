package server

import (
	"cmp"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// recorder notes what a request's log record and metrics need.
type recorder struct {
	http.ResponseWriter
	start       time.Time
	route, user string
	status      int
	bytes       int64
}

func (r *recorder) WriteHeader(status int) {
	r.status = cmp.Or(r.status, status)
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(p []byte) (int, error) {
	r.status = cmp.Or(r.status, http.StatusOK)
	n, err := r.ResponseWriter.Write(p)
	r.bytes += int64(n)
	return n, err
}

// Unwrap is for [http.ResponseController].
func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// finish must be deferred. It turns a panic into a reply, and records the
// request by its route: a path may hold a handle, and a query may hold data.
func (s *server) finish(w *recorder, r *http.Request) {
	cause := recover()
	if cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // It is panicked as it is.
		s.Log.Error("panic", "route", w.route, "error", fault.Panicked(cause))
		if w.status == 0 {
			cause = nil
			fail(w, fault.New(fault.Internal, "internal error, which is a bug in Ramus; the server's log has more"))
		}
	}
	status, elapsed := cmp.Or(w.status, http.StatusOK), time.Since(w.start)
	s.metrics.requests.WithLabelValues(w.route, strconv.Itoa(status)).Inc()
	s.metrics.seconds.WithLabelValues(w.route).Observe(elapsed.Seconds())
	level := slog.LevelInfo
	if status >= http.StatusInternalServerError {
		level = slog.LevelError
	} else if w.route == healthRoute || w.route == metricsRoute {
		level = slog.LevelDebug
	}
	s.Log.LogAttrs(r.Context(), level, "request", slog.String("route", w.route), slog.Int("status", status),
		slog.Duration("elapsed", elapsed), slog.Int64("bytes", w.bytes), slog.String("user", w.user), slog.String("from", r.RemoteAddr))
	if cause != nil {
		// Breaking the connection is the only way to say that a reply is incomplete.
		panic(http.ErrAbortHandler)
	}
}

type metrics struct {
	http.Handler
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec
}

func newMetrics(s *server) *metrics {
	registry := prometheus.NewRegistry()
	m := &metrics{
		Handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ramus_http_requests_total", Help: "Requests answered.",
		}, []string{"route", "status"}),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ramus_http_request_duration_seconds", Help: "Time to answer a request.",
			Buckets: prometheus.ExponentialBuckets(0.00025, 4, 10),
		}, []string{"route"}),
	}
	gauge := func(name, help string, count func() int) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(count()) })
	}
	registry.MustRegister(m.requests, m.seconds,
		gauge("ramus_queries_running", "Requests at work.", func() int { return len(s.slots) }),
		gauge("ramus_feeds_open", "Open change feeds.", func() int { return len(s.feeds) }),
		gauge("ramus_handles_open", "Open connections and transactions.", s.conns.len),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}
