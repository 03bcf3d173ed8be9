package web

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"floorwatch/internal/room/auth"
	"floorwatch/internal/room/directory"
)

func (c *testClient) previewNames(file, encoding string) testAnswer {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	_ = form.WriteField("encoding", encoding)
	_, _ = must(form.CreateFormFile("file", "names.csv")).Write([]byte(file))
	_ = form.Close()
	return c.do("POST", "/admin/directory/import", body.String(), "Content-Type", form.FormDataContentType())
}

// confirmNames sends back the hidden fields of a preview.
func (c *testClient) confirmNames(preview testAnswer) testAnswer {
	var fields []string
	for _, field := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(preview.Body, -1) {
		fields = append(fields, field[1], field[2])
	}
	return c.post("/admin/directory/apply", fields...)
}

func TestEditingNames(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("chief", auth.Admin)
	c.want(c.do("POST", "/api/v1/directory", "id,name,Station\nsip:e7@example.org,Engine,North\n"), http.StatusOK, `"added":1`)
	c.want(c.post("/admin/directory", "id", "sip:e7@EXAMPLE.org", "name", " <i>Zoë</i> "), http.StatusSeeOther)
	wantText(t, "the legs' name", ts.Names.Name("sip:e7@example.org", ""), "<i>Zoë</i>")
	c.want(c.get("/admin/directory?q=zoe+E7"), http.StatusOK, "&lt;i&gt;Zoë")
	c.want(c.get("/admin/directory?q=medic"), http.StatusOK, "Nothing matches")
	wantText(t, "the export", c.get("/api/v1/directory").Body, "\ufeffid,name,Station\nsip:e7@example.org,<i>Zoë</i>,North\n")

	c.want(c.post("/admin/directory", "id", "sip:m2@example.org", "name", " "), http.StatusBadRequest, "has no name", `value="sip:m2@example.org"`)
	c.want(c.post("/admin/directory/remove", "id", "sip:e7@example.org"), http.StatusSeeOther)
	wantText(t, "the legs' name", ts.Names.Name("sip:e7@example.org", ""), "")
	wantText(t, "the removal", ts.journalled(directory.EventNameRemoved), "chief: sip:e7@example.org: <i>Zoë</i>")
}

func TestImportDoesWhatItsPreviewShowed(t *testing.T) {
	ts := newTestServer(t)
	c := ts.token("chief", auth.Admin)
	const file = "id;name\nsip:e7@example.org;Dvo\xf8\xe1k\n"
	c.want(c.previewNames(file, ""), http.StatusBadRequest, "code page", "Dvořák")
	preview := c.want(c.previewNames(file, "windows-1250"), http.StatusOK, "1 to add", "Dvořák")
	wantText(t, "the name after a preview", ts.Names.Name("sip:e7@example.org", ""), "")

	c.want(c.post("/admin/directory", "id", "sip:e7@example.org", "name", "Meanwhile"), http.StatusSeeOther)
	preview = c.want(c.confirmNames(preview), http.StatusConflict, "1 to change", "was Meanwhile")
	c.want(c.confirmNames(preview), http.StatusSeeOther)
	wantText(t, "the name", ts.Names.Name("sip:e7@example.org", ""), "Dvořák")
}

func TestImportIsAllOrNothing(t *testing.T) {
	c := newTestServer(t).token("chief", auth.Admin)
	const good = "id,name\nsip:e7@example.org,Engine 7\n"
	c.want(c.do("POST", "/api/v1/directory", good+"sip:m2@example.org,\n"), http.StatusBadRequest, "bad_file", "row 3")
	c.want(c.do("POST", "/api/v1/directory?dry_run", good), http.StatusOK, `"added":1`)
	c.want(c.announce("POST", "/api/v1/directory", directory.MaxFileBytes+1), http.StatusRequestEntityTooLarge, "8 MiB")
	wantText(t, "the export", c.get("/api/v1/directory").Body, "id,name\n")
}

func TestNamesArePaged(t *testing.T) {
	c := newTestServer(t).token("chief", auth.Admin)
	var file strings.Builder
	for i := range 250 {
		fmt.Fprintf(&file, "sip:radio%03d@example.org,Radio\n", i)
	}
	c.want(c.do("POST", "/api/v1/directory", file.String()), http.StatusOK, `"added":250`)
	c.want(c.do("POST", "/api/v1/directory", file.String()), http.StatusOK, `"added":0`, `"unchanged":250`)
	c.want(c.get("/admin/directory?page=2"), http.StatusOK, "radio100", "radio199", "page 2 of 3")
	c.want(c.get("/admin/directory?page=99"), http.StatusOK, "radio249")
	c.want(c.get("/admin/directory?page=-1"), http.StatusOK, "radio000")
}
