package web

import (
	"net/http"
	"path"
	"regexp"
	"strings"
	"testing"

	"floorwatch/internal/room/auth"
)

var (
	namedByPage = regexp.MustCompile(`"(/static/[^"]+)"`)
	namedByFile = regexp.MustCompile(`(?:from |import |import\(|new URL\(|url\()"([\w./-]+\.(?:js|woff2))"`)
)

func TestEveryFileThatAPageNamesIsServed(t *testing.T) {
	ts, _ := newWalkServer(t)
	chief, stranger := ts.user("chief", auth.Admin), ts.stranger()
	served := map[string]bool{}
	var load func(file, namedBy string)
	load = func(file, namedBy string) {
		if served[file] {
			return
		}
		answer := stranger.get(file)
		if served[file] = answer.Status == http.StatusOK; !served[file] {
			t.Errorf("%s names %s, which gives status %d", namedBy, file, answer.Status)
		}
		for _, named := range namedByFile.FindAllStringSubmatch(answer.Body, -1) {
			load(path.Join(path.Dir(file), named[1]), file)
		}
	}
	for _, route := range walkRoutes(t, ts.Server) {
		if route.method != http.MethodGet || strings.HasPrefix(route.pattern, "/api/") {
			continue
		}
		c := chief
		if route.least == auth.Anyone {
			c = stranger
		}
		for _, named := range namedByPage.FindAllStringSubmatch(c.get(route.path("fire-1", 999)).Body, -1) {
			load(named[1], route.pattern)
		}
	}
	for _, file := range []string{"css/wall/admin.css", "js/wall/pair.js", "js/desk/talk.js", "js/audio/mixer.worklet.js", "fonts/inter-latin.woff2"} {
		if !served["/static/"+file] {
			t.Errorf("no page led to %s, so the search is too narrow", file)
		}
	}
}
