package capture

import (
	"context"
	"errors"
	"io"
	"os"

	"floorwatch/internal/history"
)

// spool returns input as something that can be read twice. A file is taken at its present size, since
// it may still be growing. Anything else is copied to the data folder, in a file that has no name.
func spool(ctx context.Context, store history.Folder, input io.Reader) (_ *io.SectionReader, release func(), _ error) {
	if file, ok := input.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return io.NewSectionReader(file, 0, info.Size()), func() {}, nil
		}
	}
	usage, err := store.Usage(ctx)
	if err != nil {
		return nil, nil, err
	}
	copied, err := os.CreateTemp(store.Dir(), "import-*")
	if err != nil {
		return nil, nil, err
	}
	release = func() { _ = copied.Close() }
	if err = os.Remove(copied.Name()); err != nil {
		release()
		return nil, nil, err
	}
	size, err := io.Copy(copied, &meter{from: input, limit: usage.Free / 2})
	if errors.Is(err, errOversized) {
		err = ErrNoRoom
	}
	if err != nil {
		release()
		return nil, nil, err
	}
	return io.NewSectionReader(copied, 0, size), release, nil
}
