package sim

import (
	_ "embed"
	"strings"
)

//go:embed demo.toml
var demo string

// Demo returns a small tree in which a fire breaks out and a detector fails within the first minute.
func Demo() *Site {
	site, err := ReadSite(strings.NewReader(demo))
	if err != nil {
		panic("sim: demo.toml: " + err.Error())
	}
	return site
}
