package store_test

import (
	"bufio"
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/comm485/comm485/bus"
	"github.com/comm485/comm485/internal/store"
)

func load(folder string) (bus.Records, error) {
	memory := store.OpenMemory(folder, 0x6001)
	defer memory.Close()
	return memory.Load()
}

func save(t *testing.T, folder string, batches ...bus.Records) (path string) {
	memory := store.OpenMemory(folder, 0x6001)
	defer memory.Close()
	for _, records := range batches {
		require.NoError(t, memory.Store(records))
	}
	return filepath.Join(folder, "hub-6001.db")
}

func TestRecordsComeBack(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "not", "yet")
	save(t, folder, bus.Records{"a": {1}, "b": {2}, "empty": {}}, bus.Records{"a": nil})
	records, err := load(folder)
	require.NoError(t, err)
	assert.Equal(t, bus.Records{"b": {2}, "empty": {}}, records)
}

func TestDamageIsSetAsideOrDoesNoHarm(t *testing.T) {
	t.Parallel()
	want := bus.Records{"list": bytes.Repeat([]byte("list"), 3000), "inhibits": {1, 2}}
	good, err := os.ReadFile(save(t, t.TempDir(), bus.Records{"list": {0}}, want))
	require.NoError(t, err)
	random, setAside := rand.New(rand.NewPCG(1, 1)), 0
	for trial := range 150 {
		folder, damaged := t.TempDir(), bytes.Clone(good)
		page := random.IntN(12) * 4096
		switch trial % 3 {
		case 0:
			damaged = damaged[:trial*200]
		case 1:
			damaged[page+random.IntN(80)] ^= 1 << random.IntN(8)
		default:
			clear(damaged[page : page+4096])
		}
		path := filepath.Join(folder, "hub-6001.db")
		require.NoError(t, os.WriteFile(path, damaged, 0o600))
		records, err := load(folder)
		if err == nil {
			require.Equal(t, want, records, "trial %d", trial)
			continue
		}
		setAside++
		require.ErrorContains(t, err, "hub-6001.db.damaged-1", "trial %d", trial)
		require.Empty(t, records)
		save(t, folder, want)
		kept, err := os.ReadFile(path + ".damaged-1")
		require.NoError(t, err)
		require.True(t, bytes.Equal(damaged, kept))
	}
	assert.Greater(t, setAside, 50)
}

func TestFileThatIsNewerOrInUseIsLeftAlone(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	path := save(t, folder)
	db, err := bolt.Open(path, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte("2")) }))
	before, _ := os.ReadFile(path)
	for _, want := range []string{"in use by another hubd", "it has format 2"} {
		memory := store.OpenMemory(folder, 0x6001)
		_, err := memory.Load()
		require.ErrorContains(t, err, want)
		require.NoError(t, db.Close())
		require.ErrorContains(t, memory.Store(bus.Records{"a": {1}}), want)
	}
	after, _ := os.ReadFile(path)
	assert.True(t, bytes.Equal(before, after))
}

func TestFolderThatCannotBeWrittenIsTriedAgain(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "state")
	require.NoError(t, os.WriteFile(folder, nil, 0o600))
	memory := store.OpenMemory(folder, 0x6001)
	defer memory.Close()
	_, err := memory.Load()
	require.ErrorContains(t, err, "cannot write")
	require.Error(t, memory.Store(bus.Records{"a": {1}}))
	require.NoError(t, os.Remove(folder))
	assert.NoError(t, memory.Store(bus.Records{"a": {1}}))
}

func numbered(n int) bus.Records {
	return bus.Records{"n": []byte(strconv.Itoa(n)), "bulk": bytes.Repeat([]byte{byte(n)}, 60_000)}
}

func TestWhatWasAcknowledgedSurvivesAKill(t *testing.T) {
	if folder := os.Getenv("HUBD_TEST_WRITER"); folder != "" {
		memory := store.OpenMemory(folder, 0x6001)
		for n := 1; memory.Store(numbered(n)) == nil; n++ {
			fmt.Println(n)
		}
		return
	}
	t.Parallel()
	for round := range 20 {
		folder := t.TempDir()
		writer := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		writer.Env = append(os.Environ(), "HUBD_TEST_WRITER="+folder)
		out, err := writer.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, writer.Start())
		lines, acknowledged := bufio.NewScanner(out), 0
		for acknowledged < round/2 && lines.Scan() {
			acknowledged++
		}
		time.Sleep(time.Duration(round) * 370 * time.Microsecond) // The delay varies, so that kills land at all stages of a write.
		require.NoError(t, writer.Process.Kill())
		for lines.Scan() {
			acknowledged++
		}
		require.Error(t, writer.Wait())

		records, err := load(folder)
		require.NoError(t, err)
		n, _ := strconv.Atoi(string(records["n"]))
		require.Contains(t, []int{acknowledged, acknowledged + 1}, n)
		require.True(t, n == 0 || bytes.Equal(numbered(n)["bulk"], records["bulk"]))
	}
}
