package site

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
)

// RequestedHost splits the Host header.
func RequestedHost(r *http.Request) (name, port string) {
	host := url.URL{Host: r.Host}
	return strings.TrimSuffix(strings.ToLower(host.Hostname()), "."), host.Port()
}

// IsSocket reports whether the request asks for an upgrade.
func IsSocket(r *http.Request) bool { return r.Header.Get("Upgrade") != "" }

// ClientAddress is the browser's address, as far as trusted proxies tell it.
func ClientAddress(r *http.Request) netip.Addr {
	if address := middleware.GetClientIPAddr(r.Context()); address.IsValid() {
		return address
	}
	return peerAddress(r)
}

func peerAddress(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	return peer.Addr().Unmap()
}

// FromThisMachine is false for whatever a proxy on this machine has passed on.
func FromThisMachine(r *http.Request) bool {
	for _, header := range []string{"Forwarded", "X-Forwarded-For", "X-Real-Ip"} {
		if r.Header.Get(header) != "" {
			return false
		}
	}
	name, _ := RequestedHost(r)
	address, _ := netip.ParseAddr(name)
	return peerAddress(r).IsLoopback() && (name == "localhost" || address.IsLoopback() || address.IsUnspecified())
}

// OverHTTPS believes anyone's X-Forwarded-Proto, since it only makes the sender's own cookie stricter.
func OverHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}

// PathID is the {id} in the path. One that is not a number names nothing.
func PathID(r *http.Request) int64 {
	id, _ := strconv.ParseInt(chi.URLParam(r, "id"), 10, 64)
	return id
}

// ReadJSON fills value from the body, or answers the request and returns false.
// An empty body leaves value as it is.
func (s *Site) ReadJSON(w http.ResponseWriter, r *http.Request, value any) bool {
	body, err := io.ReadAll(r.Body)
	if err == nil && len(bytes.TrimSpace(body)) > 0 {
		err = json.Unmarshal(body, value)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be a JSON %s", cmp.Or(wrong.Field, "it"), wrong.Value)
	}
	if err != nil {
		s.FailBody(w, r, err)
	}
	return err == nil
}

// ReadForm fills r.PostForm, or answers the request and returns false.
func (s *Site) ReadForm(w http.ResponseWriter, r *http.Request) bool {
	err := r.ParseForm()
	if err != nil {
		s.FailBody(w, r, err)
	}
	return err == nil
}
