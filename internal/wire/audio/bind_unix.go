//go:build linux || darwin || freebsd

package audio

import (
	"runtime"

	"github.com/ebitengine/purego"
)

// bind points each Go function variable at the C function of that name in a shared library.
func bind(library string, functions map[string]any) error {
	file := "lib" + library + ".so.0"
	if runtime.GOOS == "darwin" {
		file = "lib" + library + ".0.dylib"
	}
	handle, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return err
	}
	for name, function := range functions {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return err
		}
		purego.RegisterFunc(function, address)
	}
	return nil
}
