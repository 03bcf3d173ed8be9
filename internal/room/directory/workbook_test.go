package directory

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

const (
	headerRow   = `<row><c t="inlineStr"><is><t>id</t></is></c><c t="s"><v>0</v></c><c t="str"><f>A1</f><v>since</v></c><c t="str"><v>radio</v></c></row>`
	someStrings = `<si><t>name</t></si><si><r><t>Zo</t></r><r><t xml:space="preserve">ë_x0020_B</t></r><rPh><t>ゾ</t></rPh></si>`
)

// workbookOf has a hidden sheet, a cover and the rows.
func workbookOf(rows, sharedStrings string) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	parts := map[string]string{
		"_rels/.rels":     `<Relationships><Relationship Type="x/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml": `<workbook><sheets><sheet name="Old" state="hidden" r:id="0"/><sheet name="Cover" r:id="1"/><sheet name="Radios" r:id="2"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="1" Target="1.xml"/><Relationship Id="2" Target="/xl/2.xml"/>
			<Relationship Type="x/sharedStrings" Target="strings.xml"/><Relationship Type="x/styles" Target="styles.xml"/></Relationships>`,
		"xl/styles.xml":  `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0000"/></numFmts><cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
		"xl/strings.xml": "<sst>" + sharedStrings + "</sst>",
		"xl/1.xml":       `<worksheet><sheetData><row><c><v>2026</v></c></row></sheetData></worksheet>`,
		"xl/2.xml":       "<worksheet><sheetData>" + rows + "</sheetData></worksheet>",
	}
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		part, _ := archive.CreateHeader(&zip.FileHeader{Name: name})
		_, _ = part.Write([]byte(parts[name]))
	}
	_ = archive.Close()
	return out.Bytes()
}

const nameRow = `<row r="5"><c r="A5" t="str"><v>sip:a@x</v></c><c r="B5" t="s"><v>1</v></c><c r="C5" s="1"><v>46083</v></c><c r="D5" s="2"><v>41</v></c><c r="XFD5" s="1"/></row>`

func TestWorkbook(t *testing.T) {
	file, err := Read(workbookOf(headerRow+nameRow, someStrings), "")
	if got := fmt.Sprint(file.Entries, file.Sheet); err != nil || got != "[{sip:a@x Zoë B map[radio:0041 since:2026-03-02]}]Radios" {
		t.Errorf("got %s, %v", got, err)
	}
	for want, rows := range map[string]string{
		`row 9: "sip:b@x" has no name`: `<row r="9"><c t="str"><v>sip:b@x</v></c></row>`,
		`damaged (in "xl/2.xml")`:      `<row><c>`,
		`damaged (at cell "A2")`:       `<row><c r="A2" t="s"><v>2</v></c></row>`,
	} {
		if _, err := Read(workbookOf(headerRow+rows, someStrings), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWorkbooksThatUnpackToTooMuch(t *testing.T) {
	for kind, data := range map[string][]byte{
		"one long tag": workbookOf("<row"+strings.Repeat(` a=""`, maxTagBytes)+"/>", someStrings),
		"attributes":   workbookOf("<row"+strings.Repeat(` a=""`, 1000)+"/>", someStrings),
		"nesting":      workbookOf(strings.Repeat("<a>", 1000), someStrings),
		"wide rows":    workbookOf(strings.Repeat(`<row><c r="XFD1"><v>1</v></c></row>`, 1000), someStrings),
		"reused text":  workbookOf("<row>"+strings.Repeat(`<c t="s"><v>0</v></c>`, 10_000)+"</row>", "<si><t>"+strings.Repeat("x", 30_000)+"</t></si>"),
	} {
		if _, err := Read(data, ""); err == nil || err.Error() != errWorkbookTooLarge.Error() {
			t.Errorf("%s gave %v", kind, err)
		}
	}
}

func FuzzWorkbook(f *testing.F) {
	f.Add(headerRow+nameRow, someStrings)
	f.Fuzz(func(t *testing.T, rows, sharedStrings string) {
		file, err := Read(workbookOf(rows, sharedStrings), "")
		if err != nil && !errors.As(err, new(Problems)) {
			t.Fatalf("the error is not for the file's author: %v", err)
		}
		if again, againErr := Read(file.CSV(), ""); err == nil && (againErr != nil || len(again.Entries) != len(file.Entries)) {
			t.Errorf("%q reads as %v, %v", file.CSV(), again.Entries, againErr)
		}
	})
}
