//go:build !(linux || darwin || freebsd)

package audio

import (
	"fmt"
	"runtime"
)

func bind(library string, _ map[string]any) error {
	return fmt.Errorf("%s cannot be loaded on %s", library, runtime.GOOS)
}
