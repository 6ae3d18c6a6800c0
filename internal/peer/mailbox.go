package peer

import (
	"bufio"
	"context"
	"encoding"
	"net"
	"sync"
	"time"

	"github.com/comm485/comm485/internal/await"
)

const (
	// maxWaiting is how many messages wait to be sent. When there are more, the oldest is dropped.
	maxWaiting = 256
	// staleAfter is the wait after which a message is dropped. What was true before a stall or an outage would mislead
	// the other member if it came as news.
	staleAfter = 500 * time.Millisecond
)

// Mailbox carries messages both ways over a link. A message may be dropped, and is never repeated or overtaken.
type Mailbox[Message encoding.BinaryMarshaler] struct {
	link    *Link
	name    string
	limit   int
	waiting chan posted[Message]
}

type posted[Message encoding.BinaryMarshaler] struct {
	message Message
	at      time.Time
}

// NewMailbox returns a mailbox that uses the streams of a name, for messages of up to limit bytes.
func NewMailbox[Message encoding.BinaryMarshaler](link *Link, name string, limit int) *Mailbox[Message] {
	return &Mailbox[Message]{link: link, name: name, limit: limit, waiting: make(chan posted[Message], maxWaiting)}
}

// Post queues a message, which is encoded later. It never blocks.
func (m *Mailbox[Message]) Post(message Message) {
	for {
		select {
		case m.waiting <- posted[Message]{message, time.Now()}:
			return
		default:
		}
		select {
		case <-m.waiting:
		default:
		}
	}
}

// Run sends what is posted, and calls take with each message of the other member's, until ctx is done.
func (m *Mailbox[Message]) Run(ctx context.Context, take func(data []byte)) {
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		for m.link.Await(ctx) == nil {
			if conn, err := m.link.Dial(ctx, m.name); err == nil {
				m.sendOn(ctx, conn)
			}
			await.Sleep(ctx, firstRetry)
		}
	})
	m.receive(ctx, take)
}

func (m *Mailbox[Message]) sendOn(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-m.waiting:
			if time.Since(next.at) > staleAfter {
				continue
			}
			data, err := next.message.MarshalBinary()
			if err != nil {
				continue
			}
			_ = conn.SetWriteDeadline(time.Now().Add(m.link.config.Timeout))
			if writeRecord(conn, data) != nil {
				return
			}
		}
	}
}

// receive reads the other member's newest stream. It stops reading the one before first, so that the order is kept.
func (m *Mailbox[Message]) receive(ctx context.Context, take func(data []byte)) {
	listener := m.link.Listen(m.name)
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var reading sync.WaitGroup
	var current net.Conn
	for {
		conn, err := listener.Accept()
		if current != nil {
			_ = current.Close()
		}
		reading.Wait()
		if err != nil {
			return
		}
		current = conn
		reading.Go(func() {
			defer conn.Close()
			for records := bufio.NewReader(conn); ; {
				data, err := readRecord(records, m.limit)
				if err != nil {
					return
				}
				take(data)
			}
		})
	}
}
