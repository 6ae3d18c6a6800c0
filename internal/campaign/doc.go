// Package campaign has only tests. They throw random faults at random sites, and
// check what docs/reliability.md promises. A seed replays a run exactly.
package campaign
