package directory

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var byteOrderMarks = []struct {
	mark     string
	encoding encoding.Encoding
	unit     int
}{
	{"\xef\xbb\xbf", unicode.UTF8, 1},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2},
}

// decode returns a file's text, and a note if its encoding had to be assumed.
// What the file says of itself goes before the encoding that the user named.
func decode(data []byte, named string) (text, note string, err error) {
	if bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", "", problem("this is an old .xls workbook, or one with a password: save it as .xlsx with no password, or as \"CSV UTF-8\"")
	}
	for _, known := range byteOrderMarks {
		if rest, found := bytes.CutPrefix(data, []byte(known.mark)); found {
			if len(rest)%known.unit != 0 {
				return "", "", problem("the file ends in the middle of a character: it has been cut short")
			}
			return decodeAs(known.encoding, rest), "", nil
		}
	}
	if named != "" {
		chosen, err := encodingNamed(named)
		if err != nil {
			return "", "", err
		}
		return decodeAs(chosen, data), "", nil
	}
	if order, found := unmarkedUTF16(data); found {
		return decodeAs(unicode.UTF16(order, unicode.IgnoreBOM), data), "", nil
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", "", problem("this is not a text file: in the spreadsheet, save it as \"CSV UTF-8\"")
	}
	if utf8.Valid(data) {
		return string(data), "", nil
	}
	if at := strayByte(data); at >= 0 {
		return "", "", problem("row %d is not UTF-8 (at %q), though other rows are: type that cell again", rowAt(data, at), wordAround(data, at))
	}
	return assumeWestern(data)
}

// strayByte returns the offset of the first invalid byte in a file that is mostly UTF-8, or -1.
func strayByte(data []byte) int {
	first, lead := -1, 0
	for at, r := range string(data) {
		switch {
		case r == utf8.RuneError:
			if lead--; first < 0 {
				first = at
			}
		case r >= utf8.RuneSelf:
			lead++
		}
	}
	if lead <= 0 {
		return -1
	}
	return first
}

// decodeAs turns what cannot be decoded into U+FFFD, which no entry may hold.
func decodeAs(e encoding.Encoding, data []byte) string {
	text, _ := e.NewDecoder().Bytes(data)
	return string(text)
}

func encodingNamed(name string) (encoding.Encoding, error) {
	if found, err := htmlindex.Get(name); err == nil {
		return found, nil
	}
	if found, err := ianaindex.IANA.Encoding(name); err == nil && found != nil {
		return found, nil
	}
	return nil, problem("%.40q is not a known encoding: try utf-8, windows-1252, windows-1250, windows-1251, macintosh or cp850", name)
}

// unmarkedUTF16 goes by the zero byte that UTF-16 puts beside every ASCII character.
func unmarkedUTF16(data []byte) (unicode.Endianness, bool) {
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	if zeros[0] > zeros[1] {
		return unicode.BigEndian, zeros[0] > len(data)/4 && zeros[1] < zeros[0]/8
	}
	return unicode.LittleEndian, zeros[1] > len(data)/4 && zeros[0] < zeros[1]/8
}

// assumeWestern reads a file that does not name its code page as Windows-1252, but only if the
// result looks like Western European text, and never without saying so.
func assumeWestern(data []byte) (text, note string, err error) {
	text = decodeAs(charmap.Windows1252, data)
	if at := doubtAboutWestern(data); at >= 0 {
		word := wordAround(data, at)
		return "", "", problem("row %d is not UTF-8, and the file does not say which code page it is in: %q in windows-1252 would be %q in windows-1250 "+
			"or %q in windows-1251. Save it as \"CSV UTF-8\", or name its encoding", rowAt(data, at),
			decodeAs(charmap.Windows1252, word), decodeAs(charmap.Windows1250, word), decodeAs(charmap.Windows1251, word))
	}
	at := bytes.IndexFunc(data, func(r rune) bool { return r >= utf8.RuneSelf })
	return text, fmt.Sprintf("The file is not UTF-8 and was read as windows-1252, which gives %q in row %d. If accents are wrong, import it again and name its encoding.",
		decodeAs(charmap.Windows1252, wordAround(data, at)), rowAt(data, at)), nil
}

func wordAround(data []byte, at int) []byte {
	const breaks, reach = " \t\r\n,;|\"", 20
	start, end := at, at
	for start > max(0, at-reach) && strings.IndexByte(breaks, data[start-1]) < 0 {
		start--
	}
	for end < min(len(data), at+reach) && strings.IndexByte(breaks, data[end]) < 0 {
		end++
	}
	return data[start:end]
}

func rowAt(data []byte, at int) int {
	return 1 + max(bytes.Count(data[:at], []byte("\n")), bytes.Count(data[:at], []byte("\r")))
}
