package config

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// table reads one TOML table. Each reader leaves its target alone unless the key is present and
// right, and notes a mistake rather than stopping, so that one run reports them all.
type table struct {
	doc  *document
	path string
	// label stands before a key in messages, such as `sip.` or `group "fire-1": `.
	label string
	// heading is how the table begins in the file, such as [sip].
	heading string
	values  map[string]any
	known   []string
}

func (d *document) newTable(path, heading string, values map[string]any) *table {
	t := &table{doc: d, path: path, heading: heading, values: values}
	d.tables = append(d.tables, t)
	return t
}

func (t *table) line(key string) int { return t.doc.lineOf(joinPath(t.path, key)) }

func (t *table) finding(key, format string, args ...any) finding {
	return finding{t.line(key), t.label + key + ": " + fmt.Sprintf(format, args...)}
}

func (t *table) mistake(key, format string, args ...any) {
	t.doc.mistakes = append(t.doc.mistakes, t.finding(key, format, args...))
}

func (t *table) warn(key, format string, args ...any) {
	t.doc.warnings = append(t.doc.warnings, t.finding(key, format, args...))
}

// has treats empty text as absent, which is how people switch an optional key off.
func (t *table) has(key string) bool {
	value, ok := t.values[key]
	return ok && value != ""
}

func (t *table) require(key, example string) {
	if t.has(key) {
		return
	}
	t.mistake(key, "missing: add a line such as %s = %q under %s", key, example, t.heading)
}

// together requires both keys if either is given.
func (t *table) together(first, second string) {
	if t.has(second) {
		first, second = second, first
	}
	if t.has(first) && !t.has(second) {
		t.mistake(first, "needs %s as well: add it, or remove both", second)
	}
}

// ignore warns of the keys that are given but will have no effect.
func (t *table) ignore(why string, keys ...string) {
	for _, key := range keys {
		if t.has(key) {
			t.warn(key, "ignored: %s", why)
		}
	}
}

func lookup[T any](t *table, key, remedy string) (value T, ok bool) {
	t.known = append(t.known, key)
	if !t.has(key) {
		return value, false
	}
	if value, ok = t.values[key].(T); !ok {
		t.mistake(key, "wrong kind of value: %s", remedy)
	}
	return value, ok
}

// read reads text and converts it. The converter's error is the remedy.
func read[T any](t *table, key string, target *T, convert func(string) (T, error)) {
	if text, ok := lookup[string](t, key, "write it as text between double quotes"); ok {
		convertInto(t, key, text, target, convert)
	}
}

func convertInto[T any](t *table, key, text string, target *T, convert func(string) (T, error)) {
	value, err := convert(strings.TrimSpace(text))
	if err != nil {
		t.mistake(key, "cannot use %.80q: %v", text, err)
		return
	}
	*target = value
}

func readList[T any](t *table, key string, target *[]T, convert func(string) (T, error)) {
	const remedy = `write a list of texts, such as ["one", "two"]`
	items, _ := lookup[[]any](t, key, remedy)
	for _, item := range items {
		text, ok := item.(string)
		if !ok {
			t.mistake(key, "wrong kind of value: %s", remedy)
			return
		}
		var value T
		convertInto(t, key, text, &value, convert)
		*target = append(*target, value)
	}
}

func readNumber[T uint8 | int](t *table, key string, target *T, least, most T) {
	remedy := fmt.Sprintf("write a whole number from %d to %d, without quotes", least, most)
	number, ok := lookup[int64](t, key, remedy)
	switch {
	case !ok:
	case number < int64(least) || number > int64(most):
		t.mistake(key, "cannot use %d: %s", number, remedy)
	default:
		*target = T(number)
	}
}

func (t *table) readBool(key string, target *bool) {
	if value, ok := lookup[bool](t, key, "write true or false, without quotes"); ok {
		*target = value
	}
}

func (t *table) readPath(key string, target *string) {
	read(t, key, target, plainText(4096))
	if *target != "" && !filepath.IsAbs(*target) {
		*target = filepath.Join(t.doc.folder, *target)
	}
}

// section returns the table [key], which is empty if the file has none.
func (t *table) section(key string) *table {
	heading := "[" + key + "]"
	values, _ := lookup[map[string]any](t, key, "begin it with the line "+heading)
	child := t.doc.newTable(key, heading, values)
	child.label = key + "."
	return child
}

// sections returns the tables of an array, each of which begins with heading.
func (t *table) sections(key, heading string, limit int) []*table {
	remedy := "begin each with the line " + heading + ", in double brackets"
	items, _ := lookup[[]any](t, key, remedy)
	if len(items) > limit {
		t.mistake(key, "there are %d, and the limit is %d: remove some", len(items), limit)
		return nil
	}
	var children []*table
	for i, item := range items {
		values, ok := item.(map[string]any)
		if !ok {
			t.mistake(key, "wrong kind of value: %s", remedy)
			return nil
		}
		child := t.doc.newTable(joinPath(joinPath(t.path, key), strconv.Itoa(i)), heading, values)
		child.label = fmt.Sprintf("%s%s %d: ", t.label, key, i+1)
		children = append(children, child)
	}
	return children
}

// rejectUnknownKeys runs last, when the readers have asked for every key that there is.
func (d *document) rejectUnknownKeys() {
	homes := map[string]string{}
	for _, t := range slices.Backward(d.tables) {
		for _, key := range t.known {
			homes[key] = t.heading
		}
	}
	for _, t := range d.tables {
		for _, key := range slices.Sorted(maps.Keys(t.values)) {
			if !slices.Contains(t.known, key) {
				text := fmt.Sprintf("%sunknown key %.80q: %s", t.unknownLabel(), key, t.unknownKeyRemedy(key, homes))
				d.mistakes = append(d.mistakes, finding{t.line(key), text})
			}
		}
	}
}

func (t *table) unknownLabel() string {
	if strings.HasSuffix(t.label, ".") {
		return t.heading + ": "
	}
	return t.label
}

func (t *table) unknownKeyRemedy(key string, homes map[string]string) string {
	if home, ok := homes[key]; ok && key != "groups" { // Out of place, that one is a slip for [[group]].
		if home == "" {
			return "move it to the top of the file, above the first line in brackets"
		}
		return "move it under " + home
	}
	if slices.Contains(t.known, key+"_file") && t.heading == "[login]" {
		return fmt.Sprintf("keep the secret in a file of its own, and name that in %s_file", key)
	}
	if key == "password" || key == "access_token" {
		return fmt.Sprintf("keep the secret in a file of its own, and name that in %s_file under [sip]", key)
	}
	if meant := nearest(key, t.known); meant != "" {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return "remove it; the keys here are " + strings.Join(t.known, ", ")
}

// nearest returns the candidate that a slip of the hand could have turned into word, or "".
func nearest(word string, candidates []string) string {
	if len(word) > 64 {
		return ""
	}
	best, bestDistance := "", 2+len(word)/4
	for _, candidate := range candidates {
		if distance := editDistance(strings.ToLower(word), candidate); distance < bestDistance {
			best, bestDistance = candidate, distance
		}
	}
	return best
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
