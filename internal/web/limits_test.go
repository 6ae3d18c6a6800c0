package web

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
	"github.com/comm485/comm485/internal/testkit/livesite"
)

// liveServer is a whole server with both tokens, on connections in memory.
type liveServer struct {
	t    *testing.T
	site *livesite.Site
	dial func() net.Conn
	log  testkit.Log
}

func startLiveServer(t *testing.T, site *livesite.Site) *liveServer {
	s := &liveServer{t: t, site: site}
	server := &Server{Station: site.Station, Alarms: site.Alarms, Upkeep: site.Upkeep, Journal: site.Journal, Lists: site.Lists, Tokens: Tokens{operatorToken, readToken}, Log: slog.New(slog.NewTextHandler(&s.log, nil))}
	t.Cleanup(func() { time.Sleep(time.Second) }) // Handlers end a moment after the server does.
	s.dial = site.Serve(func(ctx context.Context, listener net.Listener) { assert.NoError(t, server.Serve(ctx, listener, nil)) })
	return s
}

// send opens a connection and sends text on it. It returns all that the server then sends, and "EOF" when that closes.
func (s *liveServer) send(text string) *testkit.Log {
	conn, received := s.dial(), &testkit.Log{}
	s.site.Go(func(context.Context) { _, _ = io.WriteString(conn, text) })
	s.site.Go(func(context.Context) {
		_, _ = io.Copy(received, bufio.NewReader(conn))
		_, _ = io.WriteString(received, "EOF")
	})
	synctest.Wait()
	return received
}

func httpRequest(line, token string, bodySize int) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: hub\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", line, token, bodySize)
}

func TestIdleAndSlowCallersGiveWay(t *testing.T) {
	for name, text := range map[string]string{
		"silent":        "",
		"after healthz": httpRequest("GET /healthz", "", 0),
		"slow headers":  "GET /healthz HTTP/1.1\r\nHo",
		"slow body":     httpRequest("PUT /api/v1/devlist", operatorToken, 1000) + "addr",
	} {
		t.Run(name, func(t *testing.T) {
			livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
				s := startLiveServer(t, site)
				site.Fire(0x1201)
				stream := s.send(httpRequest("GET /api/v1/events?devices=false", readToken, 0))
				first := s.send(text)
				for range 300 {
					s.send(text)
				}
				s.send(httpRequest("POST /api/v1/ack", operatorToken, 0)).Await(t, "200 OK")
				s.send(httpRequest("GET /api/v1/devices/1201/info", operatorToken, 0)).Await(t, "200 OK")
				assert.Contains(t, first.String(), "EOF")
				assert.NotContains(t, stream.String(), "EOF")
				assert.Contains(t, s.log.String(), "HTTP: all 256 connections are in use")
			})
		})
	}
}

func TestReadOnlyStreamGivesWayToAnOperator(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		s := startLiveServer(t, site)
		const events, endOfChunks = "GET /api/v1/events?devices=false", "\r\n0\r\n\r\n"
		var streams []*testkit.Log
		for range 128 {
			streams = append(streams, s.send(httpRequest(events, readToken, 0)))
		}
		s.send(httpRequest(events, operatorToken, 0)).Await(t, "event: heartbeat")
		streams[0].Await(t, endOfChunks)
		assert.NotContains(t, streams[1].String(), endOfChunks)
		assert.Contains(t, s.log.String(), "there are 128 event streams: ended the read-only one")
		s.send(httpRequest(events, readToken, 0)).Await(t, "429 Too Many Requests")
	})
}

func TestReadOnlyBusRequestGivesWayToAnOperator(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		s := startLiveServer(t, site)
		var grabs []*testkit.Log
		for range 16 {
			grabs = append(grabs, s.send(httpRequest("GET /api/v1/devices/1202/picture?kind=raw", readToken, 0)))
		}
		s.send(httpRequest("GET /api/v1/devices/1201/info", operatorToken, 0)).Await(t, "200 OK")
		assert.Contains(t, grabs[0].String(), "gave way to an operator")
	})
}

func TestLargeUploadsTakeTurns(t *testing.T) {
	livesite.Bubble(t, func(t *testing.T, site *livesite.Site) {
		s := startLiveServer(t, site)
		commas := strings.Repeat(",", 300<<10)
		for range 4 {
			s.send(httpRequest("PUT /api/v1/devlist", operatorToken, len(commas)+1) + commas)
		}
		time.Sleep(10 * time.Second)
		fifth := s.send(httpRequest("PUT /api/v1/devlist", operatorToken, len(commas)) + commas)
		s.send(httpRequest("POST /api/v1/ack", operatorToken, 2)+"[]").Await(t, "200 OK")
		require.Empty(t, fifth.String(), "it waits for the four that have stalled")
		fifth.Await(t, http.StatusText(http.StatusBadRequest))
		assert.NotContains(t, fifth.String(), "did not arrive")
	})
}
