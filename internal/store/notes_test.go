package store

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/comm485/comm485/bus"
)

func TestDamagedNotesAreDroppedAndTheRecordsStay(t *testing.T) {
	folder := t.TempDir()
	m := OpenNamed(folder, "a.db")
	reopen := func() bus.Records {
		m.Close()
		m = OpenNamed(folder, "a.db")
		records, err := m.Load()
		require.NoError(t, err)
		assert.Equal(t, bus.Records{"key": {1}}, records)
		return m.Notes()
	}
	require.NoError(t, m.StoreWithNotes(bus.Records{"key": {1}}, bus.Records{"first": {2}}))
	assert.Equal(t, bus.Records{"first": {2}}, reopen())
	require.NoError(t, m.update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put([]byte("note/first"), []byte{3}) }))
	assert.Empty(t, reopen())
	require.NoError(t, m.StoreWithNotes(nil, bus.Records{"second": {4}}))
	assert.Equal(t, bus.Records{"second": {4}}, reopen())
	m.Close()
}
