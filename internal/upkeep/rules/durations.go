package rules

import "time"

const (
	// QuietTime is how long a device must have answered without an alarm before an inhibit lifts by itself. A camera
	// that has been unlatched needs some seconds to recognise a flame again, and the master learns of a change behind
	// a slave hub later than the station, which asks the camera itself.
	QuietTime = 20 * time.Second
	// FlameLimit is how long a flame may stay, or keep returning, before it is no test lamp but a fire.
	FlameLimit = 30 * time.Second
	// endDelay lets a camera recognise a lamp that was lit just as the test ended.
	endDelay = 5 * time.Second

	// DefaultLength is for a walk test, from its start or from its latest extension.
	DefaultLength = time.Hour
	// MaxLength is the most that a person may ask for in its place.
	MaxLength = 12 * time.Hour
	// maxInhibit is the furthest end that an inhibit may have. A later one is more likely a slip of the keyboard.
	maxInhibit = 366 * 24 * time.Hour
	// liftPatience is how long an inhibit has to lift by itself, and endPatience how long a walk test has to end,
	// before an operator is called.
	liftPatience, endPatience = 30 * time.Second, 3 * time.Minute
	// clockSlack is how far the wall clock may be behind a start before it is taken to have been set back.
	clockSlack = time.Minute

	// Pause is what a driver leaves between questions, so that they take little of the time for polling.
	Pause = 50 * time.Millisecond
	// askInterval is the shortest time between questions to one device. A silent device is asked only at
	// silentInterval, since each such question holds up its line.
	askInterval, silentInterval = time.Second, 10 * time.Second
	// freshTime is how old an answer may be for a command to rest on it.
	freshTime = 500 * time.Millisecond
)

// hasPassed reports whether an end has come. So it has if the clock was set back to before the start, since nobody
// then knows how long the thing has lasted.
func hasPassed(now, start, end time.Time) bool {
	return !now.Before(end) || now.Before(start.Add(-clockSlack))
}
