package tabular

import "context"

const sheetColumns = 16_384

func openWorkbook(context.Context, upload, Options) (*File, error) {
	return nil, unreadable("workbooks cannot be read yet").WithHint("save it as CSV")
}
