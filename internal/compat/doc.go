// Package compat has only tests. They fail if today's hubd has lost a command, flag, key or route of a release, or
// cannot open what a release stored. Each folder of testdata/releases is one release; docs/compatibility.md says how
// to add one.
package compat
