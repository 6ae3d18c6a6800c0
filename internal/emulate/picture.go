package emulate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"os"
	"strings"
	"time"

	"github.com/comm485/comm485/devices"
	"github.com/comm485/comm485/internal/await"
	"github.com/comm485/comm485/internal/picture"
)

const (
	// pictureTimeout is how long a source may take for one picture.
	pictureTimeout = 20 * time.Second
	// rereadAfter is the pause before a file that could not be read is tried once more, in case it was being rewritten.
	rereadAfter = 200 * time.Millisecond

	detectInterval = time.Second
	// minBrightPixels is how many bright pixels raise the alarm. It is more than one, so that a sensor's few hot pixels
	// do not.
	minBrightPixels = 16
	// maxFailures is how many pictures in a row must fail for the cameras to show as failed.
	maxFailures = 3
)

// Source takes a picture.
type Source func(context.Context) (image.Image, error)

// File returns a source that reads a JPEG or PNG file each time.
func File(path string) Source {
	return oneAtATime(func(context.Context) (image.Image, error) {
		img, err := picture.Load(path)
		if err != nil && !errors.Is(err, os.ErrPermission) {
			time.Sleep(rereadAfter)
			return picture.Load(path)
		}
		return img, err
	})
}

// Command returns a source that runs a shell command, which writes a JPEG or PNG to stdout.
func Command(line string) Source {
	return oneAtATime(func(ctx context.Context) (image.Image, error) {
		cmd := shell(ctx, line)
		stdout, stderr := &limited{room: picture.MaxBytes + 1}, &limited{room: 1 << 16}
		cmd.Stdout, cmd.Stderr, cmd.WaitDelay = stdout, stderr, time.Second
		if err := cmd.Run(); err != nil {
			lines := strings.Split(strings.TrimSpace(stderr.kept.String()), "\n")
			return nil, fmt.Errorf("the picture command failed (%w): %.200s", err, lines[len(lines)-1])
		}
		img, err := picture.Decode(&stdout.kept)
		if err != nil {
			return nil, fmt.Errorf("the output of the picture command: %w", err)
		}
		return img, nil
	})
}

// limited is a writer that keeps its first room bytes, and discards the rest.
type limited struct {
	kept bytes.Buffer
	room int
}

func (l *limited) Write(p []byte) (int, error) {
	l.kept.Write(p[:min(len(p), l.room-l.kept.Len())])
	return len(p), nil
}

// oneAtATime wraps a source so that it takes one picture at a time, because a camera module can have only one user. It
// also gives up on a picture after pictureTimeout.
func oneAtATime(take Source) Source {
	type outcome struct {
		img image.Image
		err error
	}
	semaphore := make(chan struct{}, 1)
	return func(ctx context.Context) (image.Image, error) {
		ctx, cancel := context.WithTimeoutCause(ctx, pictureTimeout, fmt.Errorf("the picture took more than %v", pictureTimeout))
		defer cancel()
		done := make(chan outcome, 1)
		select {
		case semaphore <- struct{}{}:
			go func() {
				img, err := take(ctx)
				<-semaphore
				done <- outcome{img, err}
			}()
		case <-ctx.Done():
		}
		select {
		case o := <-done:
			return o.img, o.err
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// watchPictures takes a picture at each detectInterval, and sets every camera's alarm by its bright pixels.
func (e *emulator) watchPictures(ctx context.Context) {
	for failures := 0; ctx.Err() == nil; {
		img, err := e.Picture(ctx)
		var frame *image.Gray
		failures++
		if err == nil {
			frame, failures = devices.Frame(img), 0
		}
		for _, c := range e.cameras {
			if ctx.Err() == nil && (err == nil || failures >= maxFailures) {
				e.observe(c, byPicture, "picture", func() bool { return c.BrightPixels(frame) >= minBrightPixels }, err)
			}
		}
		await.Sleep(ctx, detectInterval)
	}
}
