package api

import (
	"time"

	"github.com/comm485/comm485/messages"
)

// Restored is what a restore changed, or in a dry run what it would change.
type Restored struct {
	// Made is when the backup was made.
	Made   time.Time `json:"made"`
	DryRun bool      `json:"dry_run"`
	// Items are the things that differ from the backup, or that failed. Failed counts the latter.
	Items     []RestoredItem `json:"items"`
	Unchanged int            `json:"unchanged"`
	Failed    int            `json:"failed"`
	// Difference and Digest are those of the device list, as in [Imported].
	Difference []ChangeGroup `json:"difference,omitempty"`
	Digest     string        `json:"digest,omitempty"`
	Notes      []string      `json:"notes,omitempty"`
}

// RestoredItem is the device list, a plan, the accounts or a device.
type RestoredItem struct {
	// Part is list, plans, accounts or devices.
	Part    string           `json:"part" enum:"BackupPart"`
	Address messages.Address `json:"address,omitzero"`
	Name    string           `json:"name"`
	Changes []string         `json:"changes,omitempty"`
	Error   string           `json:"error,omitempty"`
}
