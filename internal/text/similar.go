package text

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Fold returns only the letters and digits of a text, in lower case and without accents, for comparing what people type.
func Fold(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFD.String(s))
}

// Similar returns up to limit of the names that someone may have meant, the likeliest first: those that contain what
// was typed, and those that are, or have a word that is, a typing mistake away from it.
func Similar(typed string, names []string, limit int) []string {
	const shortest, longest = 2, 64
	typed = Fold(typed)
	if len(typed) < shortest || len(typed) > longest {
		return nil
	}
	allowed := min(len(typed)/4, 2)
	mistakes := func(word string) int {
		if max(len(word)-len(typed), len(typed)-len(word)) > allowed {
			return allowed + 1
		}
		return distance(typed, word)
	}
	rank, near := map[string]int{}, []string{}
	for _, name := range names {
		if _, seen := rank[name]; seen {
			continue
		}
		folded := Fold(name)
		fewest := mistakes(folded)
		for word := range strings.FieldsSeq(name) {
			fewest = min(fewest, mistakes(Fold(word)))
		}
		if strings.Contains(folded, typed) {
			fewest = 0
		}
		rank[name] = fewest
		if fewest <= allowed {
			near = append(near, name)
		}
	}
	slices.SortStableFunc(near, func(a, b string) int { return cmp.Or(rank[a]-rank[b], len(a)-len(b)) })
	return near[:min(len(near), limit)]
}
