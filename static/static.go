// Package static embeds the style sheets, scripts and fonts. Under css and js, desk, wall, history and admin
// each hold one part's own files, and the rest is common; vendor is made by scripts/vendor.sh.
// Nothing here may load from another host.
package static

import (
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"io/fs"
	"net/http"
	"strings"
	"sync"
)

//go:embed css js fonts vendor favicon.svg
var files embed.FS

// Version changes whenever a file does, so that an open page can tell that it is out of date.
var Version = sync.OnceValue(func() string {
	sum := sha256.New()
	// Embedded files cannot fail to be read, and directories add their names only.
	_ = fs.WalkDir(files, ".", func(name string, _ fs.DirEntry, _ error) error {
		content, _ := files.ReadFile(name)
		sum.Write([]byte(name))
		sum.Write(content)
		return nil
	})
	return hex.EncodeToString(sum.Sum(nil)[:8])
})

// Handler serves the file named by whatever follows "/static/" in the path, under any base path.
func Handler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const mount = "/static/"
		name := strings.TrimPrefix(r.URL.Path, "/")
		if at := strings.LastIndex(r.URL.Path, mount); at >= 0 {
			name = r.URL.Path[at+len(mount):]
		}
		if info, err := fs.Stat(files, name); err != nil || info.IsDir() {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("ETag", `"`+Version()+`"`)
		w.Header().Set("Cache-Control", "no-cache")
		http.ServeFileFS(w, r, files, name)
	})
}
