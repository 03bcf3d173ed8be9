package plainxml

import (
	"strings"
	"testing"
)

func TestWhatIsRefusedIsNamedAndNeverQuoted(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }
	for document, want := range map[string]string{
		`<!DOCTYPE a [<!ENTITY e "SECRET">]><a>&e;</a>`: "document type",
		`<a>&SECRET;</a>`:      "broken in line 1",
		"<a>\n<SECRET></a>":    "broken in line 2",
		`<a><n>SECRET</n></a>`: "wrong kind",
		`SECRET`:               "not XML",
		nested(MaxDepth + 1):   "32 elements deep",
		"<a>" + strings.Repeat(" ", 1024) + "</a>": "limit of 1 KiB",
	} {
		var into struct {
			N int `xml:"n"`
		}
		if _, err := Decode([]byte(document), 1024, &into); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%.40q: got %v, want %q", document, err, want)
		}
	}
	for _, document := range []string{nested(MaxDepth), "\uFEFF<?xml version=\"1.0\"?><p:a xmlns:p=\"x\"/>", "<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?><a>\xe9</a>"} {
		if root, err := Decode([]byte(document), 1024, &struct{}{}); root != "a" || err != nil {
			t.Errorf("%.40q: got %q, %v", document, root, err)
		}
	}
}
