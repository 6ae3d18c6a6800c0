package cli_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/comm485/comm485/internal/testkit"
)

func TestJournalThatCannotBeSavedShowsInStatusAndMetrics(t *testing.T) {
	t.Parallel()
	url := simulate(t, "--state-dir", write(t, "not-a-folder", ""))
	var status string
	testkit.Await(t, "the station's warning", func() bool {
		status = hubd(t, "status", "--http", url).stdout
		return strings.Contains(status, "1 warning")
	})
	assert.Contains(t, status, "The journal cannot be saved: cannot write ")

	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"metrics", http.NoBody)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(metrics), "hubd_journal_failing 1\n")
	assert.Contains(t, string(metrics), "hubd_warnings 1\n")
}
