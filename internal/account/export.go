package account

import (
	"fmt"
	"maps"
	"slices"
)

// Export returns the accounts for a backup, in order of name. Logins are not part of it.
func (b *Book) Export() []Account {
	b.mu.Lock()
	defer b.mu.Unlock()
	accounts := []Account{}
	for _, key := range slices.Sorted(maps.Keys(b.people)) {
		accounts = append(accounts, b.people[key].Account)
	}
	return accounts
}

// Import gives the book these accounts, or none of them if one is wrong, and describes each change. With dryRun it only
// describes them. Other accounts and all logins stay, so that a restore logs nobody out.
func (b *Book) Import(accounts []Account, dryRun bool) (changes []string, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	people, seen := maps.Clone(b.people), map[string]bool{}
	for _, a := range accounts {
		if err := a.Check(); err != nil {
			return nil, err
		}
		key := keyOf(a.Name)
		if seen[key] {
			return nil, invalidf("the account %s is there twice", a.Name)
		}
		seen[key] = true
		changes = append(changes, describeChanges(people[key], a)...)
		people[key] = &person{Account: a}
		if old := b.people[key]; old != nil {
			people[key].Hosts = old.Hosts
		}
	}
	if len(people) > MaxAccounts {
		return nil, invalidf("there would be %d accounts, and the limit is %d", len(people), MaxAccounts)
	}
	if !dryRun && len(changes) > 0 {
		b.people = people
		b.disk.touch()
	}
	return changes, nil
}

func describeChanges(old *person, a Account) (changes []string) {
	if old == nil {
		return []string{fmt.Sprintf("add the %v %s", a.Role, a.Name)}
	}
	if old.Role != a.Role {
		changes = append(changes, fmt.Sprintf("change the role of %s from %v to %v", a.Name, old.Role, a.Role))
	}
	if old.Hash != a.Hash {
		changes = append(changes, "give "+a.Name+" the password of the backup")
	}
	return changes
}
