package replica

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/comm485/comm485/internal/alarm"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/plans"
	"github.com/comm485/comm485/internal/stills"
)

// Pictures and the images of plans never change, so they need no merge. Each member fetches those that it lacks.

const (
	// fetchInterval is how often a member asks for the other's new pictures.
	fetchInterval = 250 * time.Millisecond
	// missingRetry is how often a member asks again for an image that the other could not give.
	missingRetry = 5 * time.Second
	// maxListed limits the pictures in one reply.
	maxListed = 50_000
)

// fileRequest asks for one image, for one picture, or else for the list of the pictures that have come since a version
// of the album.
type fileRequest struct {
	Image   string   `json:"image,omitempty"`
	Picture alarm.ID `json:"picture,omitempty"`
	Since   uint64   `json:"since,omitempty"`
}

type fileReply struct {
	// Data is empty if the member does not have the file.
	Data    []byte         `json:"data,omitempty"`
	Stills  []stills.Still `json:"stills,omitempty"`
	Version uint64         `json:"version,omitempty"`
}

// ServeFiles gives the other member the pictures and images that it asks for, until ctx is done.
func (s *Store) ServeFiles(ctx context.Context, link Link) {
	listener := link.Listen(fileStream)
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		s.answerRequests(ctx, conn)
	}
}

func (s *Store) answerRequests(ctx context.Context, conn net.Conn) {
	w := newWire(ctx, conn)
	defer w.close()
	for {
		m, err := w.receive()
		if err != nil || m.Ask == nil {
			return
		}
		var reply fileReply
		switch { // A file that cannot be read is one that this member does not have.
		case m.Ask.Image != "":
			reply.Data, _ = s.Images.Read(m.Ask.Image)
		case m.Ask.Picture != 0:
			reply.Data, _ = s.Album.JPEG(m.Ask.Picture)
		default:
			reply.Stills, reply.Version = s.Album.Since(m.Ask.Since)
			reply.Stills = reply.Stills[max(len(reply.Stills)-maxListed, 0):]
		}
		if w.send(message{Answer: &reply}) != nil {
			return
		}
	}
}

// fetcher is one member's stream for the other's files.
type fetcher struct {
	store    *Store
	progress *progress
	wire     *wire
	// albumVersion is that of the other member's album, as far as it has been fetched.
	albumVersion uint64
	// index is the table of plans whose images were last looked for. retryAt is zero unless some were not to be had.
	index   *content
	retryAt time.Time
	// failure is why an image could not be stored.
	failure error
}

// keepFetching fetches files for as long as a session lasts.
func (s *Store) keepFetching(link Link, p *progress) {
	ctx := p.wire.ctx
	// The standby must not judge its images by a table that the merge is about to replace.
	s.waitFor(ctx, func() bool { return p.isWhole })
	for ; ctx.Err() == nil; await.Sleep(ctx, fetchInterval) {
		conn, err := link.Dial(ctx, fileStream)
		if err != nil {
			continue
		}
		f := &fetcher{store: s, progress: p, wire: newWire(ctx, conn)}
		for f.fetchAll() == nil {
			await.Sleep(ctx, fetchInterval)
		}
		f.wire.close()
	}
}

func (f *fetcher) fetchAll() error {
	s, p := f.store, f.progress
	var index, register *content
	s.view(func() {
		index, register = s.tables[Plans].content, s.tables[Alarms].content
		if p.fetchingSince.IsZero() {
			p.fetchingSince = time.Now()
		}
	})
	if err := f.fetchPictures(register); err != nil {
		return err
	}
	if index != f.index || !f.retryAt.IsZero() && time.Now().After(f.retryAt) {
		if err := f.fetchImages(index); err != nil {
			return err
		}
	}
	s.update(func() { p.hasFiles, p.fetchingSince, p.fileFailure = true, time.Time{}, f.failure })
	return nil
}

func (f *fetcher) ask(request fileRequest) (*fileReply, error) {
	if err := f.wire.send(message{Ask: &request}); err != nil {
		return nil, err
	}
	m, err := f.wire.receive()
	if err == nil && m.Answer == nil {
		err = errOutOfTurn
	}
	return m.Answer, err
}

// fetchPictures takes the newest first.
func (f *fetcher) fetchPictures(register *content) error {
	album := f.store.Album
	list, err := f.ask(fileRequest{Since: f.albumVersion})
	if err != nil || len(list.Stills) == 0 {
		return err
	}
	open := alarm.OpenIDs(register.records())
	for _, still := range slices.Backward(list.Stills) {
		if _, has := album.Still(still.ID); has || still.ID == 0 {
			continue
		}
		picture, err := f.ask(fileRequest{Picture: still.ID})
		if err != nil {
			return err
		} else if len(picture.Data) > 0 {
			album.Adopt(still, picture.Data, func(id alarm.ID) bool { return open[id] })
		}
	}
	f.albumVersion = list.Version
	return nil
}

func (f *fetcher) fetchImages(index *content) error {
	folder, images := f.store.Images, plans.Images(index.records())
	f.index, f.retryAt, f.failure = index, time.Time{}, nil
	if !f.progress.isLeading && f.wire.ctx.Err() == nil {
		folder.RemoveOthers(images)
	}
	for digest, size := range images {
		if folder.Has(digest, size) {
			continue
		}
		image, err := f.ask(fileRequest{Image: digest})
		if err != nil {
			return err
		}
		if len(image.Data) > 0 {
			err = folder.Add(image.Data)
		}
		if err != nil {
			f.failure = err
		}
		if !folder.Has(digest, size) {
			f.retryAt = time.Now().Add(missingRetry)
		}
	}
	return nil
}
