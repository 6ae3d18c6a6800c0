// Package bench has only benchmarks. Together they print the table of docs/performance.md.
package bench
