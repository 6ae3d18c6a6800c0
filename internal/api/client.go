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
	maxAnswer        = 64 << 20
	progressInterval = 200 * time.Millisecond
	// streamSilence is three of the server's heartbeats.
	streamSilence = 6 * time.Second
)

// Client calls a hubd.
type Client struct {
	HTTP *http.Client
	// Base is the URL without a path.
	Base, Token, User string
	// Progress, if set, follows each request that is a transfer.
	Progress func(Progress)
}

// Unreachable is the error of there being no hubd to talk to.
type Unreachable struct{ error }

// DevicePath returns the path of a device, by its address or name.
func DevicePath(device, rest string) string {
	return "/devices/" + strings.ReplaceAll(url.PathEscape(device), ".", "%2E") + rest
}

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
		defer c.follow(ctx, transfer)()
	}
	answer, err := c.open(ctx, method, path, transfer, body)
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	return io.ReadAll(io.LimitReader(answer, maxAnswer))
}

func (c *Client) follow(ctx context.Context, transfer string) (stop func()) {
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

// JSON returns the body for one of this package's types.
func JSON[In any](in In) []byte {
	data, _ := json.Marshal(in) // they all can be
	return data
}

// Stream passes on server-sent events until ctx is done, or they stop.
func (c *Client) Stream(ctx context.Context, path string, take func(event string, data []byte)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(streamSilence, cancel)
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
		silence.Reset(streamSilence)
	}
	return Unreachable{fmt.Errorf("the hubd at %s has fallen silent", c.Base)}
}
