package node

import (
	"context"
	"time"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/analyse"
	"github.com/comm485/comm485/internal/survey"
	"github.com/comm485/comm485/link"
)

// Survey runs a survey on a line, and returns what it recorded, even with an error. When ctx is done the survey still
// takes its leave of the master. tell gets each line of progress.
func Survey(ctx context.Context, config survey.Config, line *link.Line, tell func(string)) ([]analyse.Piece, error) {
	config.Epoch = time.Now()
	surveyor, err := survey.NewNode(config)
	if err != nil {
		return nil, SettingError{err}
	}
	running, finish := context.WithCancel(context.WithoutCancel(ctx))
	defer finish()
	driver := link.NewDriver(surveyor, func(e bus.Event) {
		if _, finished := e.(survey.Finished); finished {
			finish()
		} else {
			tell(e.String())
		}
	}, line)
	defer context.AfterFunc(ctx, func() { _ = driver.Do(surveyor.Stop) })() // Do fails only once the survey is over
	if err := driver.Run(running); err != nil {
		return nil, err
	}
	_, err = surveyor.Result()
	return surveyor.Record(), err
}
