package cli_test

import (
	"testing"

	"github.com/comm485/comm485/internal/testkit"
)

func TestMain(m *testing.M) {
	testkit.RunMoreAtOnce()
	m.Run()
}
