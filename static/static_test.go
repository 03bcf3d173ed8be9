package static

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func get(path, etag string) *httptest.ResponseRecorder {
	request, answer := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	request.Header.Set("If-None-Match", etag)
	Handler().ServeHTTP(answer, request)
	return answer
}

func TestFileIsServedUnderAnyBaseAndRevalidated(t *testing.T) {
	first := get("/radio/static/js/live.js", "")
	if first.Code != http.StatusOK || !strings.Contains(first.Header().Get("Content-Type"), "javascript") {
		t.Fatalf("status %d, type %q", first.Code, first.Header().Get("Content-Type"))
	}
	if again := get("/static/js/live.js", first.Header().Get("ETag")); again.Code != http.StatusNotModified {
		t.Errorf("status %d for a copy that is current", again.Code)
	}
}

func TestFoldersAndAbsentFilesAreNotFound(t *testing.T) {
	for _, path := range []string{"/static/", "/static/js", "/static/js/", "/static/static.go", "/static/js/absent.js"} {
		if answer := get(path, ""); answer.Code != http.StatusNotFound {
			t.Errorf("%s: status %d", path, answer.Code)
		}
	}
}
