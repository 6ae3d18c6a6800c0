package journal

import (
	"context"
	"time"
)

// walkPage is how many entries [Journal.Walk] reads at a time.
const walkPage = 1000

// Walk passes every entry after a number to visit, oldest first and a page at a time, up to the newest at the time of
// the call. The file is not in use while visit runs, so a slow reader cannot hold up a write. After each page Walk rests
// as long as the reading took, so that it leaves at least half of a core to the rest of the process.
func (j *Journal) Walk(ctx context.Context, after uint64, visit func([]Entry) error) error {
	for last := j.Last(); after < last; {
		began := time.Now()
		page, err := j.After(after, walkPage, nil)
		took := time.Since(began)
		if err != nil || len(page) == 0 {
			return err
		}
		after = page[len(page)-1].Seq
		for len(page) > 0 && page[len(page)-1].Seq > last {
			page = page[:len(page)-1]
		}
		if err := visit(page); err != nil {
			return err
		}
		select {
		case <-time.After(took):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
