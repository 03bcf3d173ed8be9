package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"floorwatch/internal/wire/mcpt"
)

func browserRows() []row {
	under := func(limit time.Duration) func(row) []target {
		return func(r row) []target {
			return []target{{fmt.Sprint("p95 under ", limit.Milliseconds(), " ms"), r.median(theConsole, 95) < limit}}
		}
	}
	return []row{
		{load: "Key press in Chromium to Floor Request on the wire", results: map[subject][]result{}, targets: under(10 * time.Millisecond)},
		{load: "Floor Taken to the changed tile in Chromium", results: map[subject][]result{}, targets: under(35 * time.Millisecond)},
	}
}

// watchTiles tells, by the machine's clock in milliseconds, when the
// browser has drawn the first frame in which the second group's tile has a new talker.
const watchTiles = `
window.drawn = () => new Promise((resolve) => {
  const observer = new MutationObserver(() => {
    if (!document.querySelector('[data-face="g0001"][data-state="taken"]')) return;
    observer.disconnect();
    requestAnimationFrame(() => {
      const afterPaint = new MessageChannel();
      afterPaint.port1.onmessage = () => resolve(performance.timeOrigin + performance.now());
      afterPaint.port2.postMessage(null);
    });
  });
  observer.observe(document.body, { subtree: true, childList: true, attributes: true });
}); true`

// desk is a dispatcher's page in Chromium. After its first error it does nothing.
type desk struct {
	ctx     context.Context
	network *network
	err     error
}

func (b *bench) inChromium(ctx context.Context, c *console, n *network, during func(func() error) error) ([]result, error) {
	ctx, cancel := context.WithTimeout(ctx, b.duration+3*startPatience)
	defer cancel()
	ctx, stopChromium := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-audio-output", true), chromedp.Flag("alsa-output-device", "null"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WSURLReadTimeout(startPatience), chromedp.StartTimeout(startPatience))...)
	defer stopChromium()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()

	d := &desk{ctx: ctx, network: n}
	d.err = chromedp.Do(ctx, chromedp.EmulateViewport(1920, 1080), chromedp.Navigate("http://"+c.address+"/signin"))
	evaluate[int](d, fmt.Sprintf(`fetch("/signin", {method: "POST", body: new URLSearchParams({name: %q, password: %q})}).then((r) => r.status)`, account, password))
	if d.err == nil {
		_, d.err = chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
		d.err = errors.Join(d.err, chromedp.Do(ctx, chromedp.Navigate("http://"+c.address+"/")))
	}
	for group := range n.groups {
		d.send(group, mcpt.Idle)
	}
	d.await(`body[data-link="up"] [data-face="g0001"][data-state="idle"]`)
	evaluate[bool](d, watchTiles)

	results := make([]result, 2)
	cycle := func(lasting time.Duration) error {
		results[0].delays, results[1].delays = nil, nil
		for turn, end := 0, time.Now().Add(lasting); d.err == nil && time.Now().Before(end); turn++ {
			results[0].delays, results[1].delays = append(results[0].delays, d.press()), append(results[1].delays, d.taken(turn))
		}
		return d.err
	}
	if err := cycle(warmUp); err != nil {
		return nil, err
	}
	return results, during(func() error { return cycle(b.duration) })
}

func evaluate[T any](d *desk, script string) (value T) {
	if d.err == nil {
		value, d.err = chromedp.Run(d.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	}
	return value
}

func (d *desk) await(selector string) {
	for d.err == nil && !evaluate[bool](d, fmt.Sprintf("document.querySelector(%q) !== null", selector)) {
		time.Sleep(10 * time.Millisecond)
	}
	// A pause of uneven length lets the page settle, and keeps the next step out of time with its frames.
	time.Sleep(40*time.Millisecond + rand.N(17*time.Millisecond))
}

func (d *desk) send(group int, kind mcpt.Type, fields ...mcpt.Field) {
	d.err = errors.Join(d.err, d.network.send(group, kind, fields...))
}

// key moves the space bar, and returns how long the console then took to send a message of the given
// type. That includes the way into Chromium, through its debugging protocol.
func (d *desk) key(move input.DispatchKeyEventType, expected mcpt.Type) time.Duration {
	if d.err != nil {
		return never
	}
	var arrived time.Time
	received := make(chan error, 1)
	go func() {
		err := d.network.socket.SetReadDeadline(time.Now().Add(lateness))
		for datagram := make([]byte, 1500); err == nil; {
			var size int
			size, err = d.network.socket.Read(datagram)
			arrived = time.Now()
			if messages, _ := mcpt.Decode(datagram[:size]); len(messages) > 0 && messages[0].Type == expected {
				break
			}
		}
		received <- err
	}()
	began := time.Now()
	_, d.err = chromedp.Call(d.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: move, Code: "Space", Key: " ", WindowsVirtualKeyCode: ' '})
	if err := <-received; err != nil {
		d.err = fmt.Errorf("waiting for a %s: %w", expected, err)
	}
	return arrived.Sub(began)
}

// press talks on the first group, which a first visit selects.
func (d *desk) press() time.Duration {
	delay := d.key(input.DispatchKeyEventTypeKeyDown, mcpt.Request)
	d.send(0, mcpt.Granted, mcpt.Duration(30))
	d.await(`[data-face="g0000"][data-state="taken"]`)
	d.key(input.DispatchKeyEventTypeKeyUp, mcpt.Release)
	d.send(0, mcpt.Idle)
	d.await(`[data-face="g0000"][data-state="idle"]`)
	return delay
}

func (d *desk) taken(turn int) time.Duration {
	evaluate[bool](d, "window.next = drawn(); true")
	sent := time.Now()
	d.err = errors.Join(d.err, d.network.taken(1, turn))
	drawn := evaluate[float64](d, "window.next")
	d.send(1, mcpt.Idle)
	d.await(`[data-face="g0001"][data-state="idle"]`)
	return time.UnixMicro(int64(drawn * 1000)).Sub(sent)
}
