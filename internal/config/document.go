package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

const maxMistakesShown = 50

// document is a file being read, with all that has been found wrong so far.
type document struct {
	file, folder string
	// lines gives the line of each key and table by its path, such as group.2.member.0.privacy.
	lines              map[string]int
	mistakes, warnings []finding
	tables             []*table
}

type finding struct {
	line int
	text string
}

// report lists findings in the order of the file, in the form that editors jump to.
func (d *document) report(findings []finding) []string {
	slices.SortStableFunc(findings, func(a, b finding) int { return cmp.Compare(a.line, b.line) })
	var lines []string
	for _, f := range findings {
		if f.line == 0 {
			lines = append(lines, fmt.Sprintf("%s: %s", d.file, f.text))
		} else {
			lines = append(lines, fmt.Sprintf("%s:%d: %s", d.file, f.line, f.text))
		}
	}
	return lines
}

func (d *document) err() error {
	lines := d.report(d.mistakes)
	if len(lines) == 0 {
		return nil
	}
	if more := len(lines) - maxMistakesShown; more > 0 {
		lines = append(lines[:maxMistakesShown], fmt.Sprintf("%s: and %d more", d.file, more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// open parses the text and returns its top table, or nil if it is not TOML.
func (d *document) open(text string) *table {
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		d.mistakes = append(d.mistakes, syntaxMistake(text, err))
		return nil
	}
	d.lines = indexLines([]byte(text))
	return d.newTable("", "", values)
}

func syntaxMistake(text string, err error) finding {
	cause := strings.TrimPrefix(err.Error(), "toml: ")
	var number int
	var line string
	if located, ok := errors.AsType[*toml.DecodeError](err); ok {
		number, _ = located.Position()
		if lines := strings.Split(text, "\n"); number >= 1 && number <= len(lines) {
			line = strings.TrimSpace(lines[number-1])
		}
	}
	return finding{number, cause + ": " + syntaxRemedy(line, cause)}
}

func syntaxRemedy(line, cause string) string {
	_, value, assigns := strings.Cut(line, "=")
	value = strings.TrimSpace(value)
	switch {
	case strings.ContainsAny(line, "“”„‘’"):
		return `use straight quotes ("), not curly ones`
	case strings.Contains(line, "\u00A0"):
		return "replace the no-break spaces in this line with ordinary ones"
	case strings.HasPrefix(line, "[") && strings.Contains(line, "group"):
		return "begin each group with [[group]] and each member with [[group.member]], in double brackets"
	case strings.Contains(cause, "already"):
		return "give it only once; a further group begins with its own [[group]] line"
	case strings.Contains(value, `\`):
		return "put a path that has backslashes in single quotes, or write it with forward slashes"
	case assigns && !strings.HasPrefix(value, "[") && strings.Count(value, `"`) != 2:
		return `put text, addresses and durations between two double quotes, and write true and false in lower case`
	}
	return `write one key = "value" on each line, and begin a comment with #`
}

// indexLines finds the line of every table and key. Keys inside inline tables take their parent's.
func indexLines(text []byte) map[string]int {
	lines := map[string]int{}
	lastIndex := map[string]int{}
	var parser unstable.Parser
	parser.Reset(text)
	section, line, counted := "", 1, 0
	for parser.NextExpression() {
		expression := parser.Expression()
		path := ""
		if expression.Kind == unstable.KeyValue {
			path = section
		}
		for key := expression.Key(); key.Next(); {
			offset := int(key.Node().Raw.Offset)
			line += strings.Count(string(text[counted:offset]), "\n")
			counted = offset
			path = joinPath(path, string(key.Node().Data))
			if _, seen := lines[path]; !seen {
				lines[path] = line
			}
			index, isArray := lastIndex[path]
			if expression.Kind == unstable.ArrayTable && key.IsLast() {
				if isArray {
					index++
				}
				lastIndex[path], isArray = index, true
			}
			if isArray {
				path = joinPath(path, strconv.Itoa(index))
			}
		}
		lines[path] = line
		if expression.Kind != unstable.KeyValue {
			section = path
		}
	}
	return lines
}

func joinPath(parent, key string) string {
	if parent == "" {
		return key
	}
	return parent + "." + key
}

// lineOf falls back on the nearest enclosing table, which is where a missing key belongs.
func (d *document) lineOf(path string) int {
	for {
		if line, ok := d.lines[path]; ok {
			return line
		}
		dot := strings.LastIndexByte(path, '.')
		if dot < 0 {
			return 0
		}
		path = path[:dot]
	}
}
