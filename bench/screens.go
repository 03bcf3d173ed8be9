package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
)

const (
	warmUp = 2 * time.Second
	// lateness is how long after the last message the screens may still be catching up.
	lateness = 10 * time.Second
)

// faceMark is followed by the group's number, and then by its talker, whose ID starts with userMark.
var faceMark, userMark = []byte(`data-face=\"g`), []byte("sip:g")

// endpoint is how a screen connects to a subject.
type endpoint struct {
	url     string
	options *websocket.DialOptions
	// greeting is sent first, if there is one.
	greeting []byte
}

// connect returns once the subject has sent its first frame, and so has subscribed the screen.
func (e endpoint) connect(ctx context.Context) (*websocket.Conn, error) {
	socket, _, err := websocket.Dial(ctx, e.url, e.options)
	if err != nil {
		return nil, err
	}
	socket.SetReadLimit(-1)
	if e.greeting != nil {
		err = socket.Write(ctx, websocket.MessageBinary, e.greeting)
	}
	if err == nil {
		_, _, err = socket.Read(ctx)
	}
	if err != nil {
		_ = socket.CloseNow()
	}
	return socket, err
}

// screen reads frames, and notes how long after its Floor Taken each turn first showed.
type screen struct {
	network *network
	// seen is how many of each group's turns have shown, and shown their sum.
	seen  []int
	shown atomic.Int64
	// Turns announced before from are the warm-up.
	from   *atomic.Int64
	delays []time.Duration
}

func (s *screen) watch(socket *websocket.Conn) {
	var frame bytes.Buffer
	for {
		// A context that cannot end spares the library a timer for each read.
		_, message, err := socket.Reader(context.Background())
		if err != nil {
			return
		}
		frame.Reset()
		if _, err := frame.ReadFrom(message); err != nil {
			return
		}
		s.read(frame.Bytes(), time.Since(s.network.began))
	}
}

// read credits a turn that a slow screen was spared to the frame that shows a later one.
func (s *screen) read(frame []byte, now time.Duration) {
	_, rest, more := bytes.Cut(frame, faceMark)
	for more {
		var face []byte
		face, rest, more = bytes.Cut(rest, faceMark)
		_, talker, named := bytes.Cut(face, userMark)
		if !named || len(talker) < len("0000u00") || !bytes.HasPrefix(face, talker[:4]) {
			continue
		}
		group, user := digits(talker[:4]), digits(talker[5:7])
		leg := &s.network.groups[group]
		upTo := s.seen[group] + (user+1-s.seen[group]%usersPerGroup+usersPerGroup)%usersPerGroup
		if upTo > int(leg.turns.Load()) {
			continue
		}
		for ; s.seen[group] < upTo; s.seen[group]++ {
			if sent := leg.announced[s.seen[group]]; int64(sent) >= s.from.Load() {
				s.delays = append(s.delays, now-sent)
			}
			s.shown.Add(1)
		}
	}
}

func digits(text []byte) (n int) {
	for _, digit := range text {
		n = 10*n + int(digit-'0')
	}
	return n
}

// fanOut connects the screens, warms the subject up, and measures it within during.
func (b *bench) fanOut(ctx context.Context, s scenario, n *network, to endpoint, during func(measure func() error) error) (result, error) {
	warming, measured := int(warmUp.Seconds())*s.rate, int(b.duration.Seconds()*float64(s.rate))
	n.plan(warming + measured)
	var from atomic.Int64
	from.Store(int64(never))
	var screens []*screen
	var sockets []*websocket.Conn
	var watching sync.WaitGroup
	disconnect := func() {
		for _, socket := range sockets {
			_ = socket.CloseNow()
		}
		watching.Wait()
	}
	defer disconnect()
	for i := range s.screens {
		socket, err := to.connect(ctx)
		if err != nil {
			return result{}, fmt.Errorf("screen %d: %w", i+1, err)
		}
		one := &screen{network: n, seen: make([]int, s.groups), from: &from, delays: make([]time.Duration, 0, measured/2+s.groups)}
		screens, sockets = append(screens, one), append(sockets, socket)
		watching.Go(func() { one.watch(socket) })
	}
	if err := n.play(ctx, 0, warming, s.rate); err != nil {
		return result{}, err
	}
	var turns int64
	err := during(func() error {
		from.Store(int64(time.Since(n.began)))
		began := time.Now()
		err := n.play(ctx, warming, warming+measured, s.rate)
		if took := time.Since(began); took > b.duration*21/20 {
			log.Printf("warning: the load took %s to send, not %s", took.Round(time.Millisecond), b.duration)
		}
		for i := range n.groups {
			turns += int64(n.groups[i].turns.Load())
		}
		patience := time.Now().Add(lateness)
		for _, one := range screens {
			for one.shown.Load() < turns && time.Now().Before(patience) && ctx.Err() == nil {
				time.Sleep(10 * time.Millisecond)
			}
		}
		return err
	})
	disconnect()
	var r result
	for _, one := range screens {
		r.delays = append(r.delays, one.delays...)
		for range turns - one.shown.Load() {
			r.delays = append(r.delays, never)
		}
	}
	return r, err
}
