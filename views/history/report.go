package history

import (
	"context"
	_ "embed" // For the report's style sheet.
	"io"

	"floorwatch/internal/history/review"
)

//go:embed report.css
var reportStyle string

// WriteReport writes a bundle's report: one HTML file that needs nothing else to be read or printed.
func WriteReport(ctx context.Context, w io.Writer, r *review.Report) error {
	return report(r).Render(ctx, w)
}
