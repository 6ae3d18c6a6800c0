package text

import "fmt"

// Percent gives a share of 0 to 1 in the form "6%". Only nothing is "0%", and only the whole is "100%".
func Percent(share float64) string {
	if share > 0 && share < 1 {
		share = min(max(share, 0.01), 0.99)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}
