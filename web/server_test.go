package web

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"floorwatch/db"
	"floorwatch/hub"
	"floorwatch/internal/floor"
	"floorwatch/internal/room/alarm"
	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
	"floorwatch/internal/room/units"
)

const testPassword = "correct horse battery"

var testPasswordHash = sync.OnceValues(func() (string, error) { return auth.HashPassword(testPassword) })

// testServer is a server on a loopback port, with a real database and the groups fire-1 and rail-1.
type testServer struct {
	*Server
	t *testing.T
	// URL has no slash at its end.
	URL string
	// stop ends the server and waits for it.
	stop func()
}

// dismissals stands in for the legs where a test needs none.
type dismissals struct {
	Legs
	mu    sync.Mutex
	names []string
}

func (d *dismissals) Status() []floor.LegStatus { return nil }

func (d *dismissals) Dismiss(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.names = append(d.names, name)
}

func (d *dismissals) has(name string) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Contains(d.names, name)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newTestServer(t *testing.T, adjust ...func(*Options)) *testServer {
	t.Helper()
	return serveForTest(t, New(testOptions(t, adjust...)))
}

func testOptions(t *testing.T, adjust ...func(*Options)) Options {
	t.Helper()
	store := must(db.Open(t.Context(), t.TempDir(), db.Options{Serve: db.Live}))
	t.Cleanup(func() { _ = store.Close() })
	recorder := must(store.StartRecorder(t.Context(), db.RecorderOptions{}))
	t.Cleanup(func() { _ = recorder.Close() })
	options := Options{Store: store, Recorder: recorder, Hub: hub.New(), Legs: &dismissals{}}
	options.Names = must(directory.NewNames(t.Context(), store, slog.New(slog.DiscardHandler)))
	options.Alarms = must(alarm.Start(t.Context(), alarm.Options{Store: store, Recorder: recorder, Post: options.Hub.Post}))
	t.Cleanup(func() { options.Alarms.Close() })
	options.Units = units.Open(units.Options{Directory: options.Names, Record: recorder.Record})
	options.Units.SetGroups([]units.Group{{ID: "fire-1"}, {ID: "rail-1"}})
	options.Hub.SetGroups([]string{"fire-1", "rail-1"})
	options.Hub.Publish(floor.Picture{Group: "fire-1", Name: "Fire 1", State: floor.StateIdle})
	options.Hub.Publish(floor.Picture{Group: "rail-1", Name: "Rail 1", State: floor.StateIdle})
	for _, change := range adjust {
		change(&options)
	}
	return options
}

func serveForTest(t *testing.T, s *Server) *testServer {
	t.Helper()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- s.Serve(ctx, listener) }()
	ts := &testServer{Server: s, t: t, URL: "http://" + listener.Addr().String()}
	ts.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(ts.stop)
	return ts
}

// testClient keeps its own cookies, and does not follow redirects.
type testClient struct {
	ts     *testServer
	http   *http.Client
	Header http.Header
	As     auth.Principal
}

type testAnswer struct {
	Status int
	Header http.Header
	Body   string
}

func (ts *testServer) stranger() *testClient {
	transport := &http.Transport{}
	ts.t.Cleanup(transport.CloseIdleConnections)
	return &testClient{ts: ts, Header: http.Header{}, http: &http.Client{
		Transport: transport, Jar: must(cookiejar.New(nil)),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// token returns a client with a new token, limited to the given groups if there are any.
func (ts *testServer) token(name string, role auth.Role, groups ...string) *testClient {
	return ts.tokenFor(auth.Principal{Name: name, Role: role, MaxLevel: floor.LevelEmergency, Groups: groups})
}

func (ts *testServer) tokenFor(p auth.Principal) *testClient {
	ts.t.Helper()
	p, secret, err := ts.Store.AddToken(ts.t.Context(), "test", p)
	if err != nil {
		ts.t.Fatal(err)
	}
	c := ts.stranger()
	c.As = p
	c.Header.Set("Authorization", "Bearer "+secret)
	return c
}

// user returns a client that has signed in to a new account.
func (ts *testServer) user(name string, role auth.Role, groups ...string) *testClient {
	ts.t.Helper()
	c := ts.stranger()
	p := auth.Principal{Name: name, Role: role, MaxLevel: floor.LevelEmergency, Groups: groups}
	c.As = must(ts.Store.AddUser(ts.t.Context(), "test", p, must(testPasswordHash())))
	c.want(c.post("/signin", "name", name, "password", testPassword), http.StatusSeeOther)
	return c
}

// do sends a request; headers are names and values in turn.
func (c *testClient) do(method, path, body string, headers ...string) testAnswer {
	c.ts.t.Helper()
	request := must(http.NewRequestWithContext(c.ts.t.Context(), method, c.ts.URL+path, strings.NewReader(body)))
	request.Header = c.Header.Clone()
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	request.Host = request.Header.Get("Host")
	response, err := c.http.Do(request)
	if err != nil {
		c.ts.t.Fatal(err)
	}
	defer response.Body.Close()
	return testAnswer{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body)))}
}

func (c *testClient) get(path string, headers ...string) testAnswer {
	c.ts.t.Helper()
	return c.do(http.MethodGet, path, "", headers...)
}

// post sends a form; fields are names and values in turn.
func (c *testClient) post(path string, fields ...string) testAnswer {
	c.ts.t.Helper()
	form := url.Values{}
	for pair := range slices.Chunk(fields, 2) {
		form.Add(pair[0], pair[1])
	}
	return c.do(http.MethodPost, path, form.Encode(), "Content-Type", "application/x-www-form-urlencoded")
}

// want checks an answer's status, and that its body holds each of the texts.
func (c *testClient) want(answer testAnswer, status int, texts ...string) testAnswer {
	c.ts.t.Helper()
	_, content, isPage := strings.Cut(answer.Body, "<main")
	if !isPage {
		content = answer.Body
	}
	if answer.Status != status {
		c.ts.t.Fatalf("status %d, want %d: %.2000s", answer.Status, status, content)
	}
	for _, text := range texts {
		if !strings.Contains(answer.Body, text) {
			c.ts.t.Fatalf("the answer lacks %q: %.4000s", text, content)
		}
	}
	return answer
}
