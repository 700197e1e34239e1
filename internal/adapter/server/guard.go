package server

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// checkSource refuses a request that a web page elsewhere may have caused. A
// link from elsewhere may still lead to one of the server's own pages.
func (s *server) checkSource(r *http.Request, page bool) error {
	// A page can point its own name at this machine. Away from loopback, where
	// the server's names are unknown, the token that it lacks stops it.
	host := (&url.URL{Host: r.Host}).Hostname()
	if (s.loopback || len(s.AllowHosts) > 0) && !isLoopback(host) && !s.allowsHost(host) {
		return fault.New(fault.Forbidden, "the Host %.200q is not this server's; --allow-host adds a name", r.Host)
	}
	if origin := r.Header.Get("Origin"); origin != "" {
		u, err := url.Parse(origin)
		if err != nil || u.Host == "" || !strings.EqualFold(u.Host, r.Host) && !s.allowsHost(u.Host) {
			return fault.New(fault.Forbidden, "requests from the Origin %.200q are not allowed", origin)
		}
	}
	if site := r.Header.Get("Sec-Fetch-Site"); !page && (site == "cross-site" || site == "same-site") {
		return fault.New(fault.Forbidden, "requests from another site's pages are not allowed")
	}
	return nil
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func (s *server) allowsHost(host string) bool {
	return slices.ContainsFunc(s.AllowHosts, func(allowed string) bool {
		return strings.EqualFold(allowed, host) || strings.EqualFold((&url.URL{Host: allowed}).Hostname(), host)
	})
}

// caller is who sent a request.
type caller struct {
	user  ramus.User
	store ops.Store
	id    callerID
}

// callerID tells tokens apart, even two that have had one name. It is zero
// where no token is needed.
type callerID [sha256.Size]byte

type callerKey struct{}

func callerOf(r *http.Request) *caller { return r.Context().Value(callerKey{}).(*caller) }

func (s *server) needsToken(ctx context.Context) (bool, error) {
	if s.locked.Load() {
		return true, nil
	}
	tokens, err := s.db.Tokens(ctx)
	if len(tokens) > 0 {
		s.locked.Store(true)
	}
	return len(tokens) > 0, err
}

// identify reads the store's tokens each time, so that one made or revoked by
// another process counts at once.
func (s *server) identify(r *http.Request) (*caller, error) {
	locked, err := s.needsToken(r.Context())
	if err != nil {
		return nil, err
	}
	header := r.Header.Get("Authorization")
	if header == "" && !locked {
		return &caller{user: ramus.User{Admin: true}, store: ops.Local(s.db)}, nil
	}
	scheme, secret, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil, fault.New(fault.Forbidden, `a token is needed; send "Authorization: Bearer TOKEN", or set RAMUS_TOKEN for the command line`)
	}
	secret = strings.TrimSpace(secret)
	user, err := s.db.Authenticate(r.Context(), secret)
	if err != nil {
		return nil, err
	}
	return &caller{user, ops.Local(s.db.As(user)), sha256.Sum256([]byte(secret))}, nil
}

// refuse answers a request whose sender could not be identified.
func refuse(w http.ResponseWriter, err error) {
	if errors.Is(err, fault.Forbidden) {
		w.Header().Set("WWW-Authenticate", `Bearer realm="ramus"`)
		err = withStatus(http.StatusUnauthorized, err)
	}
	fail(w, err)
}

func (c *caller) identity() *ops.Identity {
	return &ops.Identity{Name: c.user.Name, Admin: c.user.Admin, Write: append([]string{}, c.user.Write...), Authenticated: c.id != callerID{},
		Limits: ops.Limits{Read: c.user.Read, Queries: c.user.Queries, Expires: c.user.Expires}}
}
