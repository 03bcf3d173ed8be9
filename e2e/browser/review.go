package browser

import (
	"context"
	"os"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// SaveDownloadsIn has what the page downloads saved in a folder, under the names that the server gives.
func (p *Page) SaveDownloadsIn(folder string) {
	p.t.Helper()
	call(p, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{
		Behavior: cdpbrowser.SetDownloadBehaviorBehaviorAllow, DownloadPath: folder, BrowserContextID: chromedp.FromContext(p.ctx).BrowserContextID,
	})
}

// Drag moves the mouse, with its button down, from the middle of one element to the middle of another.
func (p *Page) Drag(from, to string) {
	p.t.Helper()
	end := p.reach(to)
	p.mouse(input.DispatchMouseEventTypeMousePressed, p.reach(from))
	p.mouse(input.DispatchMouseEventTypeMouseMoved, end)
	p.mouse(input.DispatchMouseEventTypeMouseReleased, end)
}

// PrintTo prints the page to a PDF file, on the paper that its style sheet asks for.
func (p *Page) PrintTo(path string) {
	p.t.Helper()
	printed := run(p, func(ctx context.Context, _ *chromedp.Target) ([]byte, error) {
		result, err := chromedp.Call(ctx, page.PrintToPDF, page.PrintToPDFParams{PreferCSSPageSize: new(true)})
		return result.Data, err
	})
	if err := os.WriteFile(path, printed, 0o600); err != nil {
		p.t.Fatal(err)
	}
}
