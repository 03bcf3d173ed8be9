package web

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
)

// exchange sends raw text on a new connection, and reads one answer.
func (ts *testServer) exchange(request string) testAnswer {
	ts.t.Helper()
	conn := must(net.Dial("tcp", strings.TrimPrefix(ts.URL, "http://")))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	_, _ = io.WriteString(conn, request) // The server may answer before it has read everything.
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		ts.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return testAnswer{response.StatusCode, response.Header, string(body)}
}

// announce sends only the head of a request, so an answer shows that the server did not wait for the body.
func (c *testClient) announce(method, path string, length int64) testAnswer {
	c.ts.t.Helper()
	return c.ts.exchange(fmt.Sprintf("%s %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n",
		method, path, c.Header.Get("Authorization"), length))
}

func TestBodyLimit(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("desk", auth.Dispatcher)
	text := func(size int) string { return `"` + strings.Repeat("x", size-2) + `"` }
	c.want(c.do("PUT", "/api/v1/preferences/desk", text(64<<10)), http.StatusNoContent)
	c.want(c.do("PUT", "/api/v1/preferences/desk", text(64<<10+1)), http.StatusRequestEntityTooLarge, "too_large", "64 KiB")

	undeclared := fmt.Sprintf("PUT /api/v1/preferences/desk HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\n"+
		"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", c.Header.Get("Authorization"), 65<<10, text(65<<10))
	c.want(ts.exchange(undeclared), http.StatusRequestEntityTooLarge, "64 KiB")
}

func TestHeaderLimit(t *testing.T) {
	ts := newTestServer(t)
	c := ts.stranger()
	padded := func(size int) testAnswer {
		return ts.exchange("GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-Padding: " + strings.Repeat("x", size) + "\r\n\r\n")
	}
	c.want(padded(31<<10), http.StatusOK)
	c.want(padded(37<<10), http.StatusRequestHeaderFieldsTooLarge)
}

func TestConnectionLimit(t *testing.T) {
	s := New(testOptions(t))
	s.connectionLimit = 3
	ts := serveForTest(t, s)
	held := []*testClient{ts.stranger(), ts.stranger(), ts.stranger()}
	for _, c := range held {
		c.want(c.get("/healthz"), http.StatusOK)
	}
	late := ts.stranger()
	late.want(late.get("/healthz"), http.StatusServiceUnavailable, "too_many_connections", "limit of 3")
	held[0].want(held[0].get("/healthz"), http.StatusOK)

	held[0].http.CloseIdleConnections()
	testenv.Eventually(t, "a place to come free", func() bool { return late.get("/healthz").Status == http.StatusOK })
}

func TestSocketMessageLimit(t *testing.T) {
	ts, _ := newWalkServer(t)
	c := ts.token("desk", auth.Dispatcher)
	for _, path := range []string{"/live", "/api/v1/stream"} {
		ctx, conn := c.openSocket(path)
		go func() { _ = conn.Write(ctx, websocket.MessageText, make([]byte, 1<<20)) }()
		if !drainSocket(ctx, conn) {
			t.Errorf("%s took a message of 1 MiB", path)
		}
	}
}

func TestPreferences(t *testing.T) {
	ts := newTestServer(t)
	c, other := ts.user("north", auth.Dispatcher), ts.token("south", auth.Dispatcher)
	const path = "/api/v1/preferences/"
	c.want(c.get(path+"desk"), http.StatusOK, "null")
	c.want(c.do("PUT", path+"desk", `{"tabs": ["fire"]}`), http.StatusNoContent)
	c.want(c.get(path+"desk"), http.StatusOK, `{"tabs":["fire"]}`)
	other.want(other.get(path+"desk"), http.StatusOK, "null")

	for _, body := range []string{"", "{", "1 2", "\"\xff\""} {
		c.want(c.do("PUT", path+"desk", body), http.StatusBadRequest, "bad_request")
	}
	c.want(c.do("PUT", path+strings.Repeat("k", 33), "1"), http.StatusBadRequest, "1 to 32")
	for i := range 31 {
		c.want(c.do("PUT", fmt.Sprint(path, i), "1"), http.StatusNoContent)
	}
	c.want(c.do("PUT", path+"more", "1"), http.StatusBadRequest, "at most 32")
	c.want(c.do("PUT", path+"0", "2"), http.StatusNoContent)
	c.want(c.do("PUT", path+"0", "null"), http.StatusNoContent)
	c.want(c.do("PUT", path+"more", "1"), http.StatusNoContent)
	c.want(c.get(path+"desk"), http.StatusOK, "fire")
}
