package web

import (
	"fmt"
	"net/http"
	"time"
)

// download is a response whose status is sent before its body is made. Each write has a deadline of its own.
type download struct{ w http.ResponseWriter }

// startDownload is startAnswer for a file to save.
func startDownload(r *request, media, name string) download {
	r.w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", name))
	return startAnswer(r, media)
}

// startAnswer sends the headers at once, so that a caller does not give up on an answer that takes long to make.
func startAnswer(r *request, media string) download {
	r.w.Header().Set("Content-Type", media)
	_ = http.NewResponseController(r.w).SetWriteDeadline(time.Now().Add(ioTimeout))
	_ = http.NewResponseController(r.w).Flush()
	return download{r.w}
}

func (d download) Write(p []byte) (int, error) {
	_ = http.NewResponseController(d.w).SetWriteDeadline(time.Now().Add(ioTimeout))
	return d.w.Write(p)
}

// finish breaks the connection after an error. The status has been sent by then, and the caller would otherwise take a
// part of the file for the whole.
func (download) finish(err error) error {
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}
