package config

import (
	"bytes"
	"io"
	"os"
)

// readMapFile only warns, since a console without its map is better than none.
func (c *Config) readMapFile(t *table) {
	if t.readPath("map_file", &c.MapFile); c.MapFile == "" {
		return
	}
	const instead = "the map will show only its built-in outline"
	if info, err := os.Stat(c.MapFile); err == nil && !info.Mode().IsRegular() {
		t.warn("map_file", "%s is not a file: %s", c.MapFile, instead)
		c.MapFile = ""
		return
	}
	file, err := os.Open(c.MapFile)
	if err != nil {
		t.warn("map_file", "%v: %s", err, instead)
		return
	}
	defer file.Close()
	const tileTypeAt, vector = 99, 1
	header := make([]byte, tileTypeAt+1)
	if _, err := io.ReadFull(file, header); err != nil || !bytes.HasPrefix(header, []byte("PMTiles\x03")) || header[tileTypeAt] != vector {
		t.warn("map_file", "%s is not a PMTiles file of version 3 with vector tiles: %s", c.MapFile, instead)
	}
}
