package web

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/journal"
	"github.com/comm485/comm485/internal/lists"
	"github.com/comm485/comm485/internal/register"
	"github.com/comm485/comm485/internal/upkeep"
	"github.com/comm485/comm485/station"
)

func FuzzRequests(f *testing.F) {
	st, err := station.New(station.Config{})
	require.NoError(f, err)
	log := slog.New(slog.DiscardHandler)
	server := &Server{Station: st, Lists: lists.Open("", st, log), Alarms: register.Open("", st, log), Journal: journal.Open("", st.Address(), log)}
	server.Upkeep = upkeep.New(upkeep.OpenMemory("", st.Address()), server.Alarms, log)
	handler := server.Handler()
	for _, r := range server.routes() {
		f.Add(r.method+" "+r.path+"?limit=1&kind=alarm HTTP/1.0\r\nHost: localhost\r\n", `[{"address":"1201","status_word":3}]`)
	}
	f.Fuzz(func(t *testing.T, head, body string) {
		request, err := http.ReadRequest(bufio.NewReader(strings.NewReader(head + "\r\n")))
		if err != nil {
			return
		}
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		response := httptest.NewRecorder()
		request.Body = io.NopCloser(strings.NewReader(body))
		handler.ServeHTTP(response, request.WithContext(cancelled))
		assert.NotEqual(t, http.StatusInternalServerError, response.Code)
		if response.Header().Get("Content-Type") == "application/json" {
			assert.True(t, json.Valid(response.Body.Bytes()))
		}
	})
}
