package directory

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func TestTheIDColumnIsChosenByItsValues(t *testing.T) {
	for data, want := range map[string]string{
		"ID,MCPTT ID,Name\n1,sip:a@x,A\n2,sip:b@x,B":               `"MCPTT ID"`,
		"Name,ID,User ID,URI\nA,RAD-1,u1,sip:a@x":                  `"URI"`,
		"ID,User ID,Name\nann@corp,sip:a@x,A":                      `"User ID"`,
		"ID,MCPTT ID,Name\nann@corp,a@x,A":                         `"MCPTT ID"`,
		"id,name,MCPTT ID\nsip:a@x,A,sip:role@x":                   `"id"`,
		"ID,Name,Mail,Address\n1,A,mailto:ann@corp,sip:a@x":        `"Address"`,
		"Radio;Name;Home\nsip:a@x;A;sip:g@x\nsip:b@x;B;sip:g@x":    `"Radio"`,
		"No.,id,name\n#1,sip:a@x,A\n#2,sip:b@x,B":                  `"id"`,
		"id,name,Talkgroup\na@x,A,sip:fire@x":                      `"id"`,
		"id,name\nsip:a@x,A\n#sip:b@x,B\n# struck out, twice, now": `"id"`,
	} {
		file, err := Read([]byte(data), "")
		if err != nil || !strings.Contains(file.Choice(), "column "+want) || Key(file.Entries[0].ID) != "a@x" || strings.Contains(fmt.Sprint(file.Entries), "#sip") {
			t.Fatalf("%q gave %v, %q, %v", data, file.Entries, file.Choice(), err)
		}
		if again, err := Read(file.CSV(), ""); err != nil || fmt.Sprint(again.Table) != fmt.Sprint(file.Table) {
			t.Errorf("the export %q reads as %v, %v", file.CSV(), again.Table, err)
		}
	}
	for data, want := range map[string]string{
		"ID,Name,Radio,Spare\n1,A,sip:a@x,sip:b@x": `"Radio" and "Spare" could both`,
		"id,name\nsip:a@x,#N/A":                    "row 2: \"sip:a@x\", \"#N/A\" holds the error of a formula",
		"id,name\na@x; b@x,A":                      "several ids",
	} {
		if _, err := Read([]byte(data), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", data, err)
		}
	}
}

func TestIDsAsPeoplePasteThem(t *testing.T) {
	for _, pasted := range []string{
		"mailto:a@x.org", "MAILTO:a@x.org?subject=Hi", "mailto:sip:a@x.org", `"Ann, B" <sip:a@x.org>;tag=1`, "a@x.org<mailto:a@x.org>", "Ann <a@x.org>",
		"sip:a@x.org;transport=tcp", "sip: a@x.org", "sip://a@x.org", "sip:sip:a@x.org", "“sip:a@x.org”,", "sip:a@x.org.", "a@x.org" + strings.Repeat(".", 1000), "sip%3Aa%40x.org", "[a](mailto:a@x.org)",
	} {
		if entry, err := NewEntry(pasted, "A"); err != nil || Key(entry.ID) != "a@x.org" {
			t.Errorf("%q gave %q, %v", pasted, entry.ID, err)
		}
	}
	for _, exact := range []string{"sip:+4930@x.org;user=phone", "sips:a@x.org", "tel:+4930", "Engine 7 (nights)", "sip:o'neil@x.org", "sip:a@[::1]", "sip:a%40b@x.org"} {
		if entry, err := NewEntry(exact, "A"); err != nil || entry.ID != exact {
			t.Errorf("%q gave %q, %v", exact, entry.ID, err)
		}
	}
}

func TestPaddedRowsAreRefusedUnread(t *testing.T) {
	for _, data := range []string{
		"id,name\nsip:a@x,A" + strings.Repeat(",", MaxFileBytes-20), "id,name" + strings.Repeat(",", MaxFileBytes-20),
		"id,name\n" + strings.Repeat(",,,,,,\"\n\"", MaxFileBytes/10),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Read([]byte(data), "")
		runtime.ReadMemStats(&after)
		if taken := (after.TotalAlloc - before.TotalAlloc) >> 20; err == nil || !strings.Contains(err.Error(), "longer than 256 KiB") || taken > 200 {
			t.Errorf("%.20q took %d MiB and gave %v", data, taken, err)
		}
	}
}
