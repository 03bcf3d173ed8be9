// Package fetch is the HTTP client for the login, key and document servers. It limits each answer, and must
// never take a request to another server than the one it was made for, or put a server's text in an error.
package fetch

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"floorwatch/internal/config"
)

const (
	patience     = 10 * time.Second
	maxAnswer    = 8 << 20
	maxHeaders   = 64 << 10
	maxRedirects = 5
	// AtOnce is how many requests one server is given at a time.
	AtOnce = 8
)

// Error is a failure in words for an installer, with what to do about it.
type Error struct {
	Words, Remedy string
	// Status is that of the HTTP answer, or 0. Unreachable is set if none came.
	Status      int
	Unreachable bool
}

func (e *Error) Error() string { return e.Words }

// Explain returns the problem within any error.
func Explain(err error) Error {
	if problem, ok := errors.AsType[*Error](err); ok {
		return *problem
	}
	return Error{Words: err.Error(), Remedy: "Show this to the network's operator"}
}

// Exchange is one request and its answer, secrets and all. Response is nil if none came.
type Exchange struct {
	Began    time.Time
	Request  *http.Request
	Response *http.Response
	// Sent and Received are the bodies.
	Sent, Received []byte
}

// Client is safe for concurrent use.
type Client struct {
	http.Client
	// Secrets are all that have passed through it.
	Secrets Secrets

	transport http.Transport
	tap       func(Exchange)
}

// New returns a client that trusts network.ca_file, and shows sip.cert_file to a server that asks. tap may be nil.
func New(network config.Network, account config.SIP, tap func(Exchange)) *Client {
	c := &Client{tap: tap}
	c.Transport, c.CheckRedirect = c, func(next *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects || !SameOrigin(next.URL, via[0].URL) {
			return Misdirected(via[0].URL, next.URL)
		}
		return nil
	}
	c.transport.MaxResponseHeaderBytes, c.transport.MaxIdleConnsPerHost, c.transport.IdleConnTimeout = maxHeaders, AtOnce, time.Minute
	// The files are read for each connection, so that renewed ones need no restart.
	c.transport.DialTLSContext = func(ctx context.Context, protocol, address string) (net.Conn, error) {
		authorities, err := network.Authorities()
		if err != nil {
			return nil, &Error{Words: err.Error(), Remedy: "Check network.ca_file", Unreachable: true}
		}
		ctx, stop := context.WithTimeout(ctx, patience)
		defer stop()
		dialer := tls.Dialer{Config: &tls.Config{
			RootCAs: authorities, MinVersion: tls.VersionTLS12,
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
				certificate, err := account.Certificate()
				return &certificate, err
			},
		}}
		return dialer.DialContext(ctx, protocol, address)
	}
	return c
}

// CloseIdleConnections lets go of the servers.
func (c *Client) CloseIdleConnections() { c.transport.CloseIdleConnections() }

// RoundTrip reads the whole answer before it returns, so that libraries too are held to the limits.
func (c *Client) RoundTrip(request *http.Request) (*http.Response, error) {
	if !config.CarriesSecrets(request.URL) {
		return nil, &Error{Words: origin(request.URL) + " is not an HTTPS address", Remedy: "Ask the network's operator to use HTTPS"}
	}
	ctx, stop := context.WithTimeout(request.Context(), patience)
	defer stop()
	exchange := Exchange{Began: time.Now(), Request: request}
	if c.tap != nil {
		if request.GetBody != nil {
			body, _ := request.GetBody() // It is in memory.
			exchange.Sent, _ = io.ReadAll(body)
		}
		defer func() { c.tap(exchange) }()
	}
	response, err := c.transport.RoundTrip(request.WithContext(ctx))
	if err != nil {
		return nil, unreachable(request.URL, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	if err != nil {
		return nil, unreachable(request.URL, err)
	}
	if len(body) > maxAnswer {
		return nil, &Error{Words: fmt.Sprintf("the answer of %s is over the limit of %d MiB", request.URL.Host, maxAnswer>>20), Remedy: "Check the server's address"}
	}
	answer := *response
	answer.Body, exchange.Response, exchange.Received = io.NopCloser(bytes.NewReader(body)), response, body
	return &answer, nil
}

func unreachable(address *url.URL, err error) error {
	if problem, ok := errors.AsType[*Error](err); ok {
		return problem
	}
	if verification, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return &Error{
			Words: fmt.Sprintf("the certificate of %s was not accepted (%v)", address.Host, verification.Err), Unreachable: true,
			Remedy: "Put the operator's certificate authority in network.ca_file, and use the name that the certificate has",
		}
	}
	// Other errors quote the answer, or have port numbers that would make each try look new.
	why := "no HTTP answer came"
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		why = lookup.Err
	} else if socket, ok := errors.AsType[*net.OpError](err); ok {
		why = socket.Err.Error()
	}
	return &Error{Words: fmt.Sprintf("cannot reach %s (%s)", address.Host, why), Remedy: "Check its address and the firewall, and that it is running", Unreachable: true}
}

// Answer is a response that has been read.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Send makes a request with client, which is a Client's own or a copy of it. The headers are names and values in turn; empty ones are left out.
func Send(ctx context.Context, client *http.Client, method, address string, body []byte, headers ...string) (Answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return Answer{}, errors.New("the server's address is not a URL")
	}
	for i := 0; i < len(headers); i += 2 {
		if headers[i+1] != "" {
			request.Header.Set(headers[i], headers[i+1])
		}
	}
	response, err := client.Do(request)
	if err != nil {
		return Answer{}, unreachable(request.URL, err)
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return Answer{Status: response.StatusCode, Header: response.Header, Body: content}, err
}

// Refusal is the problem of an answer with an unwanted status.
func Refusal(status int, remedy string) *Error {
	if Passing(status) {
		remedy = "If it lasts, tell the network's operator"
	}
	return &Error{Words: strings.TrimSpace(fmt.Sprintf("the server answered %d %s", status, http.StatusText(status))), Remedy: remedy, Status: status}
}

// Passing reports whether a status speaks of the server's state, rather than of the request.
func Passing(status int) bool {
	return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusRequestTimeout
}

// Misdirected is the problem of a server that sends the console elsewhere, or in circles.
func Misdirected(from, to *url.URL) *Error {
	return &Error{
		Words:  fmt.Sprintf("%s redirects to %.200s, where the console does not follow", from.Host, origin(to)),
		Remedy: "Credentials go only to configured servers: if the operator confirms that one, configure its address",
	}
}

// SameOrigin reports whether two addresses have one scheme, host and port.
func SameOrigin(a, b *url.URL) bool { return origin(a) == origin(b) }

func origin(address *url.URL) string {
	usual := map[string]string{"http": ":80", "https": ":443"}[address.Scheme]
	return address.Scheme + "://" + strings.TrimSuffix(strings.ToLower(address.Host), usual)
}
