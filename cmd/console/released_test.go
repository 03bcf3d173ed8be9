package main

import (
	"bytes"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A line of testdata/released-names.txt is never changed or removed: programs have been written against it.
func TestReleasedGoNamesAreKept(t *testing.T) {
	t.Parallel()
	released, err := os.ReadFile("testdata/released-names.txt")
	if err != nil {
		t.Fatal(err)
	}
	present := exportedNames(t, "db", "floorproxy", "hub", "static", "views", "web")
	for line := range strings.SplitSeq(strings.TrimSpace(string(released)), "\n") {
		if name, shape, _ := strings.Cut(line, " "); present[name] != shape {
			t.Errorf("%s was released as %q, and is now %q", name, shape, present[name])
		}
	}
}

// exportedNames gives the shape of every exported name, field and method of the top-level packages.
func exportedNames(t *testing.T, packages ...string) map[string]string {
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
		if err != nil {
			return nil, fmt.Errorf("compiling %s: %w", path, err)
		}
		return os.Open(string(bytes.TrimSpace(file)))
	})
	names := map[string]string{}
	for _, folder := range packages {
		p, err := compiled.Import("floorwatch/" + folder)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range slices.DeleteFunc(p.Scope().Names(), func(name string) bool { return !token.IsExported(name) }) {
			switch object := p.Scope().Lookup(name).(type) {
			case *types.TypeName:
				addType(names, folder+"."+name, object.Type())
			case *types.Const:
				names[folder+"."+name] = "const " + shapeOf(object.Type())
			default:
				names[folder+"."+name] = shapeOf(object.Type())
			}
		}
	}
	return names
}

func addType(names map[string]string, name string, kind types.Type) {
	receiver := types.Type(types.NewPointer(kind))
	switch inside := kind.Underlying().(type) {
	case *types.Struct:
		names[name] = "type struct"
		for field := range inside.Fields() {
			if field.Exported() {
				names[name+"."+field.Name()] = shapeOf(field.Type())
			}
		}
	case *types.Interface:
		// A further method would break whoever fulfils it.
		names[name], receiver = fmt.Sprintf("type interface of %d", inside.NumMethods()), kind
	default:
		names[name] = "type " + shapeOf(inside)
	}
	for method := range types.NewMethodSet(receiver).Methods() {
		if method.Obj().Exported() {
			names[name+"."+method.Obj().Name()] = shapeOf(method.Type())
		}
	}
}

var (
	ownPackage    = regexp.MustCompile(`floorwatch/[\w/]+\.`)
	parameterName = regexp.MustCompile(`(\(|, )(?:\w+ )([\w*.\[<])`)
)

// shapeOf leaves out what may change: the names of parameters, and which of our packages declares a type.
func shapeOf(kind types.Type) string {
	return parameterName.ReplaceAllString(ownPackage.ReplaceAllString(kind.String(), ""), "$1$2")
}
