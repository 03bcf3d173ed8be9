package web

import (
	"bufio"
	"fmt"
	"mime/multipart"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/testenv"
)

const importsPath = "/api/v1/imports"

func TestCaptureUpload(t *testing.T) {
	ts := newTestServer(t)
	c, capture := ts.token("reviewer", auth.Reviewer), string(must(os.ReadFile(testenv.Traffic(t, "basic.pcap"))))
	c.want(c.do(http.MethodPost, importsPath+"?name=night.pcap", capture), http.StatusOK, `"already_imported":false`, `"bursts":29`, `"id":"import~1-1"`)
	c.want(c.do(http.MethodPost, importsPath, capture), http.StatusOK, `"already_imported":true`, "imported as night.pcap")
	c.want(c.do(http.MethodPost, importsPath, "id,name"), http.StatusUnprocessableEntity, `"code":"unreadable"`, "does not start as a pcap")
	c.want(c.do(http.MethodPost, importsPath, capture, "Content-Type", "multipart/form-data; boundary=b"), http.StatusUnsupportedMediaType, "not a form")
	c.want(c.get("/history/import"), http.StatusOK, "night.pcap", "history?group=import~1-1")

	long := c.do(http.MethodPost, importsPath, string(must(os.ReadFile(testenv.Traffic(t, "queueing.pcap")))), "Accept", "application/x-ndjson")
	lines := strings.Split(strings.TrimSpace(long.Body), "\n")
	if long.Header.Get("Content-Type") != "application/x-ndjson" || !strings.HasPrefix(lines[0], `{"percent":`) || !strings.Contains(lines[len(lines)-1], `"bursts":66`) {
		t.Errorf("answer %+v", long)
	}

	limited := ts.token("fire", auth.Reviewer, "fire-1")
	limited.want(limited.do(http.MethodPost, importsPath, capture), http.StatusForbidden, "limited to some groups")
	limited.want(limited.get("/history/import"), http.StatusForbidden)
}

func TestCaptureUploadInSeveralFiles(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("reviewer", auth.Reviewer)
	send := func(short int, names ...string) testAnswer {
		var body strings.Builder
		form := multipart.NewWriter(&body)
		_ = form.WriteField("note", "not a file")
		for _, name := range names {
			must(must(form.CreateFormFile("file", name)).Write(must(os.ReadFile(testenv.Traffic(t, "awkward/"+name)))))
		}
		_ = form.Close()
		return c.do(http.MethodPost, importsPath, body.String()[:body.Len()-short], "Content-Type", form.FormDataContentType())
	}
	c.want(send(0), http.StatusUnsupportedMediaType, "not a form with files")
	c.want(send(500, "rotated-1.pcap", "rotated-2.pcap"), http.StatusBadRequest, "cannot be read")
	c.want(send(0, "rotated-1.pcap", "relay.toml"), http.StatusUnprocessableEntity, "relay.toml cannot be read: it does not start as a pcap")
	c.want(send(0, "rotated-3.pcap", "rotated-1.pcap", "rotated-2.pcap"), http.StatusOK,
		`"file":"rotated-1.pcap and 2 more files"`, `"files":["rotated-1.pcap","rotated-2.pcap","rotated-3.pcap"]`, "4 bursts in 1 group", `"warnings":[]`)
	c.want(send(0, "plain.pcap"), http.StatusOK, `"already_imported":true`)
}

func TestUploadThatBreaksOffImportsNothing(t *testing.T) {
	ts := newTestServer(t)
	c, capture := ts.token("reviewer", auth.Reviewer), must(os.ReadFile(testenv.Traffic(t, "basic.pcap")))
	connection := must(net.Dial("tcp", strings.TrimPrefix(ts.URL, "http://")))
	defer connection.Close()
	fmt.Fprintf(connection, "POST %s HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n",
		importsPath, c.Header.Get("Authorization"), len(capture))
	// The server asks for the body once the import has begun.
	if line := must(bufio.NewReader(connection).ReadString('\n')); !strings.Contains(line, "100 Continue") {
		t.Fatal(line)
	}
	must(connection.Write(capture[:len(capture)/2]))
	c.want(c.do(http.MethodPost, importsPath, ""), http.StatusConflict, "Another capture is being imported")
	connection.Close()
	testenv.Eventually(t, "the upload to end", func() bool { return c.do(http.MethodPost, importsPath, "").Status != http.StatusConflict })
	if groups := must(ts.Store.Groups(t.Context())); len(groups) > 0 {
		t.Errorf("it left groups %v", groups)
	}
}
