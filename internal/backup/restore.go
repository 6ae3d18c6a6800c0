package backup

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/sheet"
	"github.com/comm485/comm485/messages"
)

// The parts of a backup.
const (
	PartList     = "list"
	PartPlans    = "plans"
	PartAccounts = "accounts"
	PartDevices  = "devices"
)

// Parts lists them in the order in which they are restored.
var Parts = []string{PartList, PartPlans, PartAccounts, PartDevices}

// Options say what is restored.
type Options struct {
	// Parts are those to restore. With none, all are, or only the devices if some are named.
	Parts []string
	// Devices are those that get their settings and mask. With none, all in the backup do.
	Devices []messages.Address
	// From is the device whose settings and mask they get. With zero, each gets those of its own address.
	From messages.Address
	// DryRun only works out the changes.
	DryRun bool
	// Expect, if set, is the digest that the list's difference must have.
	Expect string
}

// Check returns an error if the options cannot be applied to a backup.
func (o Options) Check(b *Backup) error {
	for _, part := range o.Parts {
		if !slices.Contains(Parts, part) {
			return fmt.Errorf("%.20q is no part of a backup: they are %s", part, strings.Join(Parts, ", "))
		}
	}
	if o.From == 0 {
		return nil
	}
	if _, found := b.device(o.From); !found {
		return fmt.Errorf("the backup does not have %s", o.From.Describe())
	} else if len(o.Devices) == 0 {
		return fmt.Errorf("name the device that is to get the settings of %v", o.From)
	}
	for _, address := range o.Devices {
		if address.Class() != o.From.Class() {
			return fmt.Errorf("%s cannot take the settings of %s", address.Describe(), o.From.Describe())
		}
	}
	return nil
}

func (o Options) has(part string) bool {
	if len(o.Parts) == 0 {
		return len(o.Devices) == 0 || part == PartDevices
	}
	return slices.Contains(o.Parts, part)
}

// Find returns the device of the backup that has an address or a name.
func (b *Backup) Find(term string) (messages.Address, error) {
	if address, err := messages.ParseAddress(term); err == nil {
		return address, nil
	}
	named := slices.DeleteFunc(slices.Clone(b.Devices), func(d Device) bool { return !strings.EqualFold(d.Name, strings.TrimSpace(term)) })
	if len(named) != 1 {
		return 0, fmt.Errorf("%d devices of the backup are named %.40q: give an address", len(named), term)
	}
	return named[0].Address, nil
}

// outcome collects what a restore does.
type outcome struct{ api.Restored }

// add records the changes to one thing, and why they failed. A thing that is as the backup has it is only counted.
func (o *outcome) add(item api.RestoredItem, err error) {
	if err != nil {
		item.Error = err.Error()
		o.Failed++
	}
	if err == nil && len(item.Changes) == 0 {
		o.Unchanged++
		return
	}
	o.Items = append(o.Items, item)
}

// Restore makes a site as a backup has it, and writes only what differs. What fails does not stop the rest, so it is safe
// to restore again. Plans and accounts that the backup lacks stay, and so do all inhibits.
func (s Site) Restore(ctx context.Context, b *Backup, o Options) api.Restored {
	out := &outcome{api.Restored{Made: b.Made, DryRun: o.DryRun, Items: []api.RestoredItem{}}}
	if !o.DryRun {
		s.Station.Note(ctx, 0, "request: restore from the backup of "+b.Made.UTC().Format("2006-01-02 15:04:05 MST"))
	}
	if o.has(PartList) {
		s.restoreList(ctx, b, o, out)
	}
	if o.has(PartPlans) {
		s.restorePlans(ctx, b, o, out)
	}
	if o.has(PartAccounts) {
		s.restoreAccounts(ctx, b, o, out)
	}
	if o.has(PartDevices) {
		s.restoreDevices(ctx, b, o, out)
	}
	if !o.DryRun {
		s.Station.Note(ctx, 0, fmt.Sprintf("the restore has ended: %d changed, %d unchanged, %d failed", len(out.Items)-out.Failed, out.Unchanged, out.Failed))
	}
	return out.Restored
}

func (s Site) restoreList(ctx context.Context, b *Backup, o Options, out *outcome) {
	// A backup from a station that had no zones or guidance, such as one on --port, does not wipe this station's.
	file := &sheet.Sheet{Devices: b.List}
	for _, d := range b.List {
		file.HasZones, file.HasGuidance = file.HasZones || d.Zone != "", file.HasGuidance || d.Guidance != ""
	}
	result, err := s.Lists.Import(ctx, file, lists.Options{DryRun: true})
	if err == nil && !o.DryRun && len(result.Difference) > 0 {
		result, err = s.Lists.Import(ctx, file, lists.Options{Expect: o.Expect})
	}
	item := api.RestoredItem{Part: PartList, Name: "the device list"}
	for _, group := range result.Difference {
		item.Changes = append(item.Changes, group.Title)
	}
	out.add(item, err)
	out.Difference, out.Digest = result.Difference, result.Difference.Digest()
	if len(item.Changes) > 0 {
		out.Notes = append(out.Notes, result.Notes...)
	}
}

func (s Site) restorePlans(ctx context.Context, b *Backup, o Options, out *outcome) {
	present := map[string]plans.Entry{}
	for _, entry := range s.Plans.Entries() {
		present[entry.Mimic] = entry
	}
	for _, plan := range b.Plans {
		item := api.RestoredItem{Part: PartPlans, Name: fmt.Sprintf("the plan %q", plan.Mimic), Changes: s.planChanges(present, plan)}
		var err error
		if len(item.Changes) > 0 && !o.DryRun {
			err = s.Plans.Import([]plans.Plan{plan})
			if err == nil {
				s.Station.Note(ctx, 0, "restored "+item.Name)
			}
		}
		out.add(item, err)
	}
}

func (s Site) planChanges(present map[string]plans.Entry, plan plans.Plan) (changes []string) {
	entry, exists := present[plan.Mimic]
	if !exists {
		return []string{"add it"}
	}
	digest := sha256.Sum256(plan.Image)
	if _, err := s.Plans.Image(plan.Mimic); err != nil || entry.Digest != hex.EncodeToString(digest[:]) {
		changes = append(changes, "replace its image")
	}
	if !slices.Equal(entry.Markers, plan.Markers) {
		changes = append(changes, "put its markers back")
	}
	return changes
}

func (s Site) restoreAccounts(ctx context.Context, b *Backup, o Options, out *outcome) {
	changes, err := s.Accounts.Import(b.Accounts, o.DryRun)
	if len(changes) > 0 && !o.DryRun {
		for _, change := range changes {
			s.Station.Note(ctx, 0, "restore the accounts: "+change)
		}
		if !s.Accounts.AwaitStored(ctx) {
			err = errors.New("they are in use, but the disk failed, so a restart of hubd may undo that")
		}
	}
	out.add(api.RestoredItem{Part: PartAccounts, Name: "the accounts", Changes: changes}, err)
}
