package survey

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
)

const (
	fileFormat  = "hubd survey"
	fileVersion = 1
)

// About describes a survey. As JSON, it is the comment of the survey's file, which is otherwise a plain pcapng capture.
type About struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Program is the release of hubd that made the survey.
	Program string `json:"hubd"`
	Role    Role   `json:"role"`
	Baud    int    `json:"baud"`
	// Stopped says why the survey ended early, if it did.
	Stopped string `json:"stopped,omitempty"`
	// Findings are that release's verdicts, for whoever opens the file without hubd. [Read] judges the capture anew.
	Findings []Finding `json:"findings,omitempty"`
}

// Source gives each piece of a capture to take, in order. It may be called more than once.
type Source func(take func(analyse.Piece)) error

// Pieces returns a record as a source.
func Pieces(record []analyse.Piece) Source {
	return func(take func(analyse.Piece)) error {
		for _, p := range record {
			take(p)
		}
		return nil
	}
}

// Judge returns the report on a source. With an error, it is the report on the part that could be read.
func (s Source) Judge() (Report, error) {
	judge := NewJudge()
	err := s(judge.Take)
	return judge.Report(), err
}

// Read opens a survey's file, or anything else that [analyse.Read] takes. baud is used if the file does not state it.
func Read(file io.ReadSeeker, baud int) (About, Source, error) {
	var about About
	comment := []byte(analyse.Comment(file))
	var stamp struct {
		Format  string
		Version int
	}
	switch _ = json.Unmarshal(comment, &stamp); {
	case stamp.Format != fileFormat: // The comment is someone else's.
	case stamp.Version > fileVersion:
		return about, nil, fmt.Errorf("it is a survey of format %d, and this hubd knows only %d: use a newer one, or `hubd decode`", stamp.Version, fileVersion)
	case json.Unmarshal(comment, &about) != nil:
		return about, nil, errors.New("the survey's description is damaged: `hubd decode` may still read its capture")
	}
	about.Role, about.Baud, about.Findings = cmp.Or(about.Role, Capture), cmp.Or(about.Baud, baud), nil
	timing := bus.Timing{Baud: about.Baud}
	return about, func(take func(analyse.Piece)) error {
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return err
		}
		return analyse.Read(file, &analyse.Splitter{Timings: []bus.Timing{timing}, Take: take})
	}, timing.Check()
}

// Write writes a survey's file. Its ports are only numbered, since a path or host name is of no use in a bug report.
func Write(out io.Writer, about About, source Source) error {
	judge, ports := NewJudge(), []string{"port 0"}
	err := source(func(p analyse.Piece) {
		judge.Take(p)
		for p.Port >= len(ports) {
			ports = append(ports, fmt.Sprint("port ", len(ports)))
		}
	})
	if err != nil {
		return err
	}
	about.Format, about.Version, about.Findings = fileFormat, fileVersion, judge.Report().Findings
	comment, err := json.MarshalIndent(about, "", " ")
	if err != nil {
		return err
	}
	writer, err := analyse.NewWriter(out, ports, string(comment))
	if err != nil {
		return err
	}
	readErr := source(func(p analyse.Piece) {
		if err == nil {
			err = writer.Write(p)
		}
	})
	return cmp.Or(readErr, err, writer.Flush())
}
