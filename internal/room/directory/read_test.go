package directory

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const sample = "id,name\nsip:e7@example.org,José Müller\nsip:m2@example.org,\"Medic 2, North\"\n"

var sampleEntries = []Entry{{ID: "sip:e7@example.org", Name: "José Müller"}, {ID: "sip:m2@example.org", Name: "Medic 2, North"}}

func saved(t testing.TB, as encoding.Encoding, text string) string {
	t.Helper()
	data, err := as.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func spreadsheetVariants(t testing.TB) map[string]string {
	separated := func(by string) string { return strings.NewReplacer(", ", ", ", ",", by, `"`, "").Replace(sample) }
	return map[string]string{
		"plain":                  sample,
		"byte-order mark":        "\ufeff" + sample,
		"two byte-order marks":   "\ufeff\ufeff" + sample,
		"Excel's Unicode text":   saved(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(separated("\t"), "\n", "\r\n")),
		"UTF-16 big-endian":      saved(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), sample),
		"UTF-16 unmarked":        saved(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), sample),
		"UTF-16 BE unmarked":     saved(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), sample),
		"UTF-32":                 saved(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), sample),
		"Windows-1252":           saved(t, charmap.Windows1252, separated(";")),
		"decomposed accents":     strings.ReplaceAll(sample, "é", "e\u0301"),
		"old Mac line ends":      strings.ReplaceAll(sample, "\n", "\r"),
		"no last line end":       strings.TrimSpace(sample),
		"Ctrl-Z":                 sample + "\x1a",
		"bars":                   separated("|"),
		"sep= line":              "sep=;\r\n" + separated(";"),
		"sep= after a mark":      "\ufeff\"sep=,\"\n" + sample,
		"title":                  "Radios, by station; 5\" display\n,\n\n" + separated(";"),
		"empty rows":             "\n" + strings.ReplaceAll(sample, "\n", "\n,\n\n \n"),
		"empty columns":          ",id,name,\n,sip:e7@example.org,José Müller,\n,sip:m2@example.org,\"Medic 2, North\",,\n",
		"row numbers":            ",id,name\n0,sip:e7@example.org,José Müller\n1,sip:m2@example.org,\"Medic 2, North\"\n",
		"letter case and spaces": strings.NewReplacer("id,name", " ID , Name ", "org,", "org\u00a0, ").Replace(sample),
		"other headings":         strings.Replace(sample, "id,name", "MCPTT ID,Display_Name", 1),
		"columns swapped":        "name,id\nJosé Müller,sip:e7@example.org\n\"Medic 2,\nNorth\",<sip:m2@example.org>\n",
		"no header":              strings.TrimPrefix(sample, "id,name\n"),
		"two files joined":       sample + "\ufeff" + sample,
	}
}

func TestSpreadsheetVariants(t *testing.T) {
	for variant, data := range spreadsheetVariants(t) {
		file, err := Read([]byte(data), "")
		if diff := cmp.Diff(Table{Entries: sampleEntries}, file.Table, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", variant, err, diff)
		}
		if assumed := variant == "Windows-1252"; assumed != (len(file.Notes) > 0) {
			t.Errorf("%s has the notes %q", variant, file.Notes)
		}
	}
}

func TestCodePages(t *testing.T) {
	for _, test := range []struct {
		name, encoding string
		page           encoding.Encoding
	}{
		{"François Lefèvre", "", charmap.Windows1252},
		{"Søren Åberg, Muñoz, O’Brien – João", "", charmap.Windows1252},
		{"Straße “Süd” 5 €", "", charmap.Windows1252},
		{"Jiří Dvořák", "windows-1250", charmap.Windows1250},
		{"Michał Wałęsa", "cp1250", charmap.Windows1250},
		{"Győző Szűcs", "windows-1250", charmap.Windows1250},
		{"Иван Петров", "windows-1251", charmap.Windows1251},
		{"Νίκος", "windows-1253", charmap.Windows1253},
		{"Ayşe Yılmaz Çağlar", "windows-1254", charmap.Windows1254},
		{"Jānis Bērziņš", "windows-1257", charmap.Windows1257},
		{"José Müller", "macintosh", charmap.Macintosh},
		{"Jörg Schäfer", "cp850", charmap.CodePage850},
		{"消防一号", "shift_jis", japanese.ShiftJIS},
	} {
		data := []byte(saved(t, test.page, "id;name\nsip:e7@example.org;"+test.name))
		if file, err := Read(data, test.encoding); err != nil || file.Entries[0].Name != test.name {
			t.Errorf("%s as %q gave %v, %v", test.name, test.encoding, file.Entries, err)
		}
		if file, err := Read(data, ""); test.encoding != "" && (err == nil || !strings.Contains(err.Error(), "row 2 is not UTF-8")) {
			t.Errorf("%s with no encoding named gave %v, %v", test.name, file.Entries, err)
		}
	}
	if file, err := Read([]byte("\ufeff"+sample), "windows-1251"); err != nil || file.Entries[0].Name != "José Müller" {
		t.Errorf("a byte-order mark did not overrule the named encoding: %v, %v", file.Entries, err)
	}
}

func manyRows(count int, format string) string {
	var rows strings.Builder
	for i := range count {
		fmt.Fprintf(&rows, format, i)
	}
	return rows.String()
}

func TestRefusalsNameTheCause(t *testing.T) {
	for want, data := range map[string]string{
		"the file is empty": "\ufeff \r\n",
		"a workbook":        "PK\x03\x04rest",
		"not a text file":   "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and so on",
		"cut short":         "\xff\xfei\x00d",
		`no row has the headings "id" and "name"`:      "radio,label\nsip:a@b,A\n",
		`row 2: two columns are headed "NAME"`:         "Title\nid,name,NAME\n",
		`row 4: "sip:a@b" has no name`:                 sample + "sip:a@b\n",
		"row 5: the id is empty":                       "id,name,notes\n\nsip:a@b,A,\"two\nlines\"\n\n,B\n",
		`row 4: "e7@EXAMPLE.org" is also in row 2`:     sample + "e7@EXAMPLE.org,Someone else\n",
		`row 4: "Jo" is in a column with no heading`:   sample + "sip:a@b,Smith, Jo\n",
		"row 2: a cell starts with a quotation mark":   "id,name\nsip:a@b,\"Engine 7\nsip:c@d,Medic 2\n",
		"row 4 is not UTF-8 (at \"Zo\\xeb\"), though":  sample + "sip:a@b,Zo\xeb\n",
		"control character":                            sample + "sip:a@b,\x1b[31mA\n",
		"lost when the text was converted":             sample + "sip:a@b,Zo\ufffd\n",
		"row 4: the id is longer than 255 bytes":       sample + strings.Repeat("a", 256) + ",A\n",
		"is longer than 100 characters":                sample + "sip:a@b," + strings.Repeat("é", 101),
		`"notes" is longer than 1000 characters`:       "id,name,notes\nsip:a@b,A," + strings.Repeat("x", 1001),
		"more than 30 columns":                         "id,name" + manyRows(31, ",c%d"),
		"row 21: \"r19\" has no name\nand 5 more rows": "id,name\n" + manyRows(25, "r%d,\n"),
		"row 50002: a directory holds at most 50000":   "id,name\n" + manyRows(MaxEntries+1, "r%d,R\n"),
		"larger than the limit of 8 MiB":               strings.Repeat("\n", MaxFileBytes+1),
	} {
		file, err := Read([]byte(data), "")
		if !errors.As(err, new(Problems)) || !strings.Contains(err.Error(), want) || len(file.Entries) > 0 {
			t.Errorf("want %q; got %d entries and %v", want, len(file.Entries), err)
		}
	}
}

func TestAQuotationMarkInsideACellIsText(t *testing.T) {
	file, err := Read([]byte("id,name\nsip:a@b,Engine \"Rosie\" 7\nsip:c@d,Medic 2\n"), "")
	if err != nil || len(file.Entries) != 2 || file.Entries[0].Name != `Engine "Rosie" 7` {
		t.Errorf("got %v, %v", file.Entries, err)
	}
}

func TestExportHoldsNoFormula(t *testing.T) {
	table := Table{Columns: []string{"+phone"}, Entries: []Entry{{"@desk", "=1+1", map[string]string{"+phone": "'-5"}}}}
	const want = "id,name,'+phone\n'@desk,'=1+1,''-5\n"
	if got := string(table.CSV()); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if file, err := Read([]byte(want), ""); err != nil || !cmp.Equal(file.Table, table) {
		t.Errorf("read back as %v, %v", file.Table, err)
	}
}

// FuzzRead checks that whatever is accepted comes through an export and a second import unchanged.
func FuzzRead(f *testing.F) {
	for _, data := range spreadsheetVariants(f) {
		f.Add([]byte(data))
	}
	f.Add([]byte("id,name,notes\nsip:a@b,'=A,\" two\nlines\"\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Read(data, "")
		if err != nil {
			return
		}
		again, err := Read(file.CSV(), "")
		if diff := cmp.Diff(file.Table, again.Table, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", file.CSV(), err, diff)
		}
	})
}
