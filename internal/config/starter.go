package config

import _ "embed"

// Starter is a commented configuration that is valid as it stands.
//
//go:embed starter.toml
var Starter string
