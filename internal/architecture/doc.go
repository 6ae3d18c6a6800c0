// Package architecture has only a test. It fails unless the package table of docs/architecture.md is true of the imports.
package architecture
