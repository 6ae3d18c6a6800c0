package api

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
)

const (
	// maxAnswer bounds the size of a response, and of one line of a stream.
	maxAnswer        = 128 << 20
	progressInterval = 200 * time.Millisecond
	// streamTimeout is how long a stream may be silent. It allows for three of the server's heartbeats.
	streamTimeout = 6 * time.Second
)

// Client calls the HTTP API of a running hubd.
type Client struct {
	HTTP *http.Client
	// Base is the server's URL without a path. Token is the bearer token, if any. User is the name that the journal
	// records.
	Base, Token, User string
	// Progress, if set, is called periodically while a request runs a transfer on the bus.
	Progress func(Progress)
}

// Unreachable is the error when no hubd answers, or when its stream stops.
type Unreachable struct{ error }

// Unwrap returns the cause.
func (u Unreachable) Unwrap() error { return u.error }

// DevicePath returns the URL path of a device, given by address or name, followed by rest. Dots are escaped, so that a
// name such as ".." is not taken as a path segment.
func DevicePath(device, rest string) string {
	return "/devices/" + strings.ReplaceAll(url.PathEscape(device), ".", "%2E") + rest
}

// open sends a request, and returns the body of a successful response. Any other response becomes an error.
func (c *Client) open(ctx context.Context, method, path, transfer string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.Base+"/api/v1"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set(UserHeader, url.QueryEscape(c.User))
	request.Header.Set(TransferHeader, transfer)
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := c.HTTP.Do(request)
	if failed := (*url.Error)(nil); errors.As(err, &failed) && ctx.Err() == nil {
		return nil, Unreachable{fmt.Errorf("no hubd answers at %s: %w", c.Base, failed.Err)}
	} else if err != nil {
		return nil, errors.New("interrupted")
	} else if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	var refusal Error
	if json.NewDecoder(io.LimitReader(response.Body, 1<<16)).Decode(&refusal) != nil || refusal.Error == "" {
		return nil, fmt.Errorf("%s answers %q: is it a hubd, and does it want https?", c.Base, response.Status)
	}
	return nil, errors.New(refusal.Error)
}

// Bytes makes a request, and returns the body of its answer.
func (c *Client) Bytes(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	transfer := ""
	if c.Progress != nil {
		transfer = rand.Text()
		defer c.pollProgress(ctx, transfer)()
	}
	answer, err := c.open(ctx, method, path, transfer, body)
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	data, err := io.ReadAll(io.LimitReader(answer, maxAnswer+1))
	if len(data) > maxAnswer {
		return nil, fmt.Errorf("the answer is larger than the limit of %d MiB", maxAnswer>>20)
	}
	return data, cutShort(err)
}

// Copy makes a request that has no body, and writes its answer to w as it arrives.
func (c *Client) Copy(ctx context.Context, w io.Writer, method, path string) error {
	answer, err := c.open(ctx, method, path, "", nil)
	if err != nil {
		return err
	}
	defer answer.Close()
	_, err = io.Copy(w, answer)
	return cutShort(err)
}

func cutShort(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the answer was cut short: hubd has stopped, or its journal or log says why")
	}
	return err
}

// pollProgress asks the server for a transfer's progress, and passes it to c.Progress, until stop is called.
func (c *Client) pollProgress(ctx context.Context, transfer string) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	quiet := *c
	quiet.Progress = nil
	var following sync.WaitGroup
	following.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(progressInterval):
			}
			if progress, err := Get[Progress](ctx, &quiet, "/transfers/"+transfer); err == nil {
				c.Progress(progress)
			}
		}
	})
	return func() {
		cancel()
		following.Wait()
	}
}

// Call makes a request whose answer is JSON.
func Call[Out any](ctx context.Context, c *Client, method, path string, body []byte) (out Out, err error) {
	data, err := c.Bytes(ctx, method, path, body)
	if err == nil {
		err = json.Unmarshal(data, &out)
	}
	return out, err
}

// Get is Call with GET.
func Get[Out any](ctx context.Context, c *Client, path string) (Out, error) {
	return Call[Out](ctx, c, http.MethodGet, path, nil)
}

// JSON encodes one of this package's types as a request body.
func JSON[In any](in In) []byte {
	data, _ := json.Marshal(in) // Every type of this package can be encoded.
	return data
}

// Stream passes each server-sent event to take. It returns [Unreachable] when the stream ends or falls silent, or ctx
// is done.
func (c *Client) Stream(ctx context.Context, path string, take func(event string, data []byte)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(streamTimeout, cancel)
	defer silence.Stop()
	stream, err := c.open(ctx, http.MethodGet, path, "", nil)
	if err != nil {
		return err
	}
	defer stream.Close()
	lines, event := bufio.NewScanner(stream), ""
	lines.Buffer(nil, maxAnswer)
	for lines.Scan() {
		silence.Stop()
		if name, ok := strings.CutPrefix(lines.Text(), "event: "); ok {
			event = name
		} else if data, ok := bytes.CutPrefix(lines.Bytes(), []byte("data: ")); ok {
			take(event, data)
		}
		silence.Reset(streamTimeout)
	}
	return Unreachable{fmt.Errorf("the hubd at %s has fallen silent", c.Base)}
}
