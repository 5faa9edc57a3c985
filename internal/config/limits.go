package config

// Limits holds the maximum of what one request or one API key may ask for.
type Limits struct {
	SpecBytes        int   `json:"spec_bytes"`
	Columns          int   `json:"columns"`
	FilterDepth      int   `json:"filter_depth"`
	FilterConditions int   `json:"filter_conditions"`
	ListValues       int   `json:"list_values"`
	RelationDepth    int   `json:"relation_depth"`
	SortTerms        int   `json:"sort_terms"`
	Transforms       int   `json:"transforms"`
	Sheets           int   `json:"sheets"`
	RunningPerKey    int   `json:"running_per_key"`
	UnfinishedPerKey int   `json:"unfinished_per_key"`
	SchedulesPerKey  int   `json:"schedules_per_key"`
	Shards           int   `json:"shards"`
	Parts            int   `json:"parts"`
	PageRows         int   `json:"page_rows"`
	StreamedRows     int   `json:"streamed_rows"`
	UploadBytes      int64 `json:"upload_bytes"`
	UnpackedBytes    int64 `json:"unpacked_bytes"`
	RowBytes         int   `json:"row_bytes"`
	RejectedRows     int   `json:"rejected_rows"`
	// FilledGroups limits the groups of a summary with `fill`: its buckets times the values of its other terms.
	FilledGroups int `json:"filled_groups"`
	// PDFRows limits the rows of one PDF file.
	PDFRows int `json:"pdf_rows"`
	// MemoryBytes is the memory that one request or job may hold for its plan, its rows and the work of
	// its functions. One row may take half of it.
	MemoryBytes int64 `json:"memory_bytes"`
	// FileBytes limits the size of an export's file. Zero is no limit.
	FileBytes int64 `json:"file_bytes"`
	// StoredSpecBytesPerKey limits the total size of the large specs that one non-admin API key has in Redis.
	StoredSpecBytesPerKey int64 `json:"stored_spec_bytes_per_key"`

	// These limit each tenant of an issuer, or each user if the issuer has no tenants.
	RunningPerTenant     int   `json:"running_per_tenant"`
	UnfinishedPerTenant  int   `json:"unfinished_per_tenant"`
	StoredBytesPerTenant int64 `json:"stored_bytes_per_tenant"`
	// RequestsPerMinute limits each user.
	RequestsPerMinute int `json:"requests_per_minute"`
}

// DefaultLimits returns the limits of a config that sets none.
func DefaultLimits() Limits {
	return Limits{
		SpecBytes: 1 << 20, Columns: 1600, FilterDepth: 32, FilterConditions: 1000, ListValues: 50_000,
		RelationDepth: 8, SortTerms: 32, Transforms: 32, Sheets: 100,
		RunningPerKey: 2, UnfinishedPerKey: 1000, SchedulesPerKey: 100, Shards: 32, Parts: 1000, PageRows: 1000, StreamedRows: 100_000,
		UploadBytes: 1 << 30, UnpackedBytes: 4 << 30, RowBytes: 16 << 20, RejectedRows: 100_000, FilledGroups: 2_000_000,
		PDFRows: 100_000, MemoryBytes: 128 << 20, StoredSpecBytesPerKey: 64 << 20,
		RunningPerTenant: 2, UnfinishedPerTenant: 1000, StoredBytesPerTenant: 20 << 30, RequestsPerMinute: 600,
	}
}
