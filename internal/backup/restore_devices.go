package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/png"
	"maps"
	"slices"

	"github.com/comm485/comm485/internal/api"
	"github.com/comm485/comm485/internal/text"
	"github.com/comm485/comm485/messages"
)

// addressSetting is neither saved nor restored: a device that took another's address would take its alarms and votes.
const addressSetting = "address"

func (s Site) restoreDevices(ctx context.Context, b *Backup, o Options, out *outcome) {
	targets := slices.Clone(o.Devices)
	if len(targets) == 0 {
		for _, d := range b.Devices {
			targets = append(targets, d.Address)
		}
	}
	for i, target := range targets {
		s.report(i, len(targets))
		if err := ctx.Err(); err != nil {
			out.add(api.RestoredItem{Part: PartDevices, Name: fmt.Sprintf("the last %d devices", len(targets)-i)}, err)
			return
		}
		saved, found := b.device(cmp.Or(o.From, target))
		present, _ := s.Station.Device(target)
		own, _ := b.device(target)
		item := api.RestoredItem{Part: PartDevices, Address: target, Name: Device{Address: target, Name: cmp.Or(present.Name, own.Name)}.Label()}
		var err error
		switch {
		case !found:
			err = errors.New("the backup does not have it")
		case saved.Settings == nil && len(o.Devices) == 0:
			out.Notes = append(out.Notes, fmt.Sprintf("the backup has nothing of %s: %s", saved.Label(), saved.Unread))
			continue
		case saved.Settings == nil:
			err = fmt.Errorf("%v could not be read when the backup was made: use an earlier one", saved.Address)
		default:
			item.Changes, err = s.restoreDevice(ctx, saved, target, o)
		}
		out.add(item, err)
		if saved.Settings != nil && !saved.IsWhole() {
			out.Notes = append(out.Notes, fmt.Sprintf("the backup lacks the mask of %s: %s", saved.Label(), saved.Unread))
		}
		if o.From != 0 && !present.Listed && err == nil {
			out.Notes = append(out.Notes, fmt.Sprintf("%v is not in the device list, so it has no name and casts no vote: list it, or give it the address %v and restart it", target, o.From))
		}
	}
}

func (s Site) restoreDevice(ctx context.Context, saved Device, target messages.Address, o Options) (changes []string, err error) {
	// A device that was named is asked in any case, since it may have been plugged in a moment ago.
	if err := s.checkAnswers(target); err != nil && len(o.Devices) == 0 {
		return nil, err
	}
	changes, values, err := s.settingChanges(ctx, saved, target)
	if err != nil {
		return nil, err
	}
	var settingsErr error
	if len(values) > 0 && !o.DryRun {
		_, settingsErr = s.Station.Set(ctx, target, values)
	}
	if saved.Masked == nil {
		return changes, settingsErr
	}
	maskChanges, maskErr := s.restoreMask(ctx, saved, target, o.DryRun)
	return append(changes, maskChanges...), cmp.Or(settingsErr, maskErr)
}

// settingChanges returns the settings of the backup that differ from those of a device, in words and by name.
func (s Site) settingChanges(ctx context.Context, saved Device, target messages.Address) (changes []string, values map[string]string, err error) {
	settings, err := s.Station.Settings(ctx, target)
	if err != nil {
		return nil, nil, err
	}
	present := map[string]string{}
	for _, field := range settings.Fields() {
		present[field.Name] = field.Value()
	}
	values = map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(saved.Settings)) {
		value, old := saved.Settings[name], present[name]
		if name == addressSetting || value == old {
			continue
		} else if old == "" {
			return nil, nil, fmt.Errorf("it has no setting %.40q", name)
		}
		// The value is tried on a copy, so that a dry run shows one that would be refused.
		if err := messages.SetField(settings, name, value); err != nil {
			return nil, nil, err
		}
		values[name] = value
		changes = append(changes, fmt.Sprintf("%s from %s to %s", name, old, value))
	}
	return changes, values, nil
}

func (s Site) restoreMask(ctx context.Context, saved Device, target messages.Address, dryRun bool) (changes []string, err error) {
	var wanted *image.Paletted
	if saved.Mask != nil {
		decoded, err := png.Decode(bytes.NewReader(saved.Mask))
		if err != nil {
			return nil, fmt.Errorf("its mask in the backup: %w", err)
		}
		wanted = bitmapOf(decoded)
	}
	// A mask that cannot be read is replaced like one that differs.
	present, readErr := s.readMask(ctx, target)
	if readErr == nil && bytes.Equal(pixelsOf(present), pixelsOf(wanted)) {
		return nil, nil
	}
	mask, change := image.Image(nil), "clear the mask"
	if wanted != nil {
		share := float64(bytes.Count(wanted.Pix, []byte{1})) / float64(len(wanted.Pix))
		mask, change = wanted, "a mask that covers "+text.Percent(share)
	}
	if !dryRun {
		err = s.Station.SetMask(ctx, target, mask)
	}
	return []string{change}, err
}

func pixelsOf(mask *image.Paletted) []byte {
	if mask == nil {
		return nil
	}
	return mask.Pix
}
