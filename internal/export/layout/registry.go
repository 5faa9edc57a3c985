package layout

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/revision"
)

// layoutsKey is the Redis hash that holds every layout by its name.
const layoutsKey = store.KeyPrefix + "layouts"

// Layout is a spec that an admin has saved by name.
type Layout struct {
	Version   int       `json:"version"`
	Name      string    `json:"name"`
	Spec      spec.Spec `json:"spec"`
	UpdatedAt time.Time `json:"updated_at"`
}

// Revision changes with the layout's spec.
func (l Layout) Revision() string { return revision.Of(l.Spec) }

// Registry keeps the layouts in Redis.
type Registry struct {
	redis redis.UniversalClient
}

// NewRegistry returns the registry in the same Redis as a job store.
func NewRegistry(jobs *store.Store) Registry { return Registry{redis: jobs.Redis} }

// Save creates or replaces a layout, and reports whether its name is new.
func (r Registry) Save(ctx context.Context, name string, s spec.Spec, condition revision.Condition) (saved Layout, created bool, err error) {
	saved = Layout{Version: store.FormatVersion, Name: name, Spec: s, UpdatedAt: time.Now().UTC()}
	data, err := json.Marshal(saved)
	if err != nil {
		return saved, false, err
	}
	existed, err := r.write(ctx, name, string(data), condition)
	return saved, !existed, err
}

// swapScript sets the field ARGV[1] of a hash to ARGV[3], if it holds ARGV[2], and returns 1 if it
// then holds ARGV[3]. So the client may repeat it after a lost reply. The empty text stands for no field.
var swapScript = redis.NewScript(`
local current = redis.call('HGET', KEYS[1], ARGV[1]) or ''
if current == ARGV[3] then return 1 end
if current ~= ARGV[2] then return 0 end
if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
return 1`)

// write stores an encoded layout, or removes the layout if data is empty, while a condition holds.
func (r Registry) write(ctx context.Context, name, data string, condition revision.Condition) (existed bool, err error) {
	for {
		stored, err := r.redis.HGet(ctx, layoutsKey, name).Result()
		if err != nil && !errors.Is(err, redis.Nil) {
			return false, store.RedisError(ctx, err)
		}
		current := ""
		// With no condition, even a layout that cannot be read is replaced.
		if stored != "" && !condition.IsZero() {
			previous, err := decode(stored)
			if err != nil {
				return true, err
			}
			current = previous.Revision()
		}
		if err := condition.Check("layout", name, current); err != nil {
			return stored != "", err
		}
		swapped, err := swapScript.Run(ctx, r.redis, []string{layoutsKey}, name, stored, data).Bool()
		if swapped || err != nil {
			return stored != "", store.RedisError(ctx, err)
		}
	}
}

// Get returns the layout with a name.
func (r Registry) Get(ctx context.Context, name string) (Layout, error) {
	data, err := r.redis.HGet(ctx, layoutsKey, name).Result()
	if errors.Is(err, redis.Nil) {
		return Layout{}, notFound(name)
	}
	if err != nil {
		return Layout{}, store.RedisError(ctx, err)
	}
	return decode(data)
}

// List returns all layouts, sorted by name.
func (r Registry) List(ctx context.Context) ([]Layout, error) {
	stored, err := r.redis.HGetAll(ctx, layoutsKey).Result()
	if err != nil {
		return nil, store.RedisError(ctx, err)
	}
	layouts := make([]Layout, len(stored))
	for i, name := range slices.Sorted(maps.Keys(stored)) {
		if layouts[i], err = decode(stored[name]); err != nil {
			return nil, err
		}
	}
	return layouts, nil
}

// Delete removes a layout. Exports that started from the layout are not affected.
func (r Registry) Delete(ctx context.Context, name string, condition revision.Condition) error {
	existed, err := r.write(ctx, name, "", condition)
	if err == nil && !existed {
		return notFound(name)
	}
	return err
}

// Including returns a layout's name, and the names of the layouts that have it as a part.
func (r Registry) Including(ctx context.Context, name string) ([]string, error) {
	layouts, err := r.List(ctx)
	names := []string{name}
	for _, l := range layouts {
		if slices.Contains(NamedIn(l.Spec), name) {
			names = append(names, l.Name)
		}
	}
	return names, err
}

// NamedIn returns the layouts that a spec and its parts name.
func NamedIn(s spec.Spec) (names []string) {
	if s.Layout != "" {
		names = append(names, s.Layout)
	}
	for _, sheet := range s.Sheets {
		names = append(names, NamedIn(sheet.Spec)...)
	}
	return names
}

// Resolve returns a spec with its own layout and those of its sheets applied, and with its
// parameters filled. For a trusted caller, the error for an unknown layout suggests the
// names that exist.
//
// A spec with on_behalf_of is returned as it is, because its user's rights decide on its layout.
func (r Registry) Resolve(ctx context.Context, requested spec.Spec, trusted bool) (spec.Spec, error) {
	if requested.OnBehalfOf != nil {
		return requested, nil
	}
	resolved, err := r.applyToSheets(ctx, requested, trusted)
	if err != nil {
		return resolved, err
	}
	resolved, err = r.apply(ctx, resolved, trusted)
	if err != nil {
		return resolved, err
	}
	// The layout may have brought sheets that name layouts of their own.
	return r.applyToSheets(ctx, resolved, trusted)
}

// maxAddedToSheetsBytes keeps the sheets of a workbook from multiplying a large layout or parameter.
const maxAddedToSheetsBytes = 2 * maxRepeatedBytes

// encodedSize is 0 for a spec that holds invalid JSON, which is refused later.
func encodedSize(s spec.Spec) int {
	data, _ := json.Marshal(s)
	return len(data)
}

func (r Registry) applyToSheets(ctx context.Context, workbook spec.Spec, trusted bool) (spec.Spec, error) {
	workbook.Sheets = slices.Clone(workbook.Sheets)
	added := 0
	for i, sheet := range workbook.Sheets {
		if sheet.Layout == "" {
			continue
		}
		resolved, err := r.apply(ctx, sheet.Spec, trusted)
		if err != nil {
			return workbook, err
		}
		added += encodedSize(resolved) - encodedSize(sheet.Spec)
		if added > maxAddedToSheetsBytes {
			return workbook, spec.Errorf(spec.CodeLimitExceeded, "layouts and parameters add more than the limit of %d bytes to the sheets", maxAddedToSheetsBytes).
				WithHint("use fewer sheets, or give shorter values")
		}
		// A sheet is not a file, so the layout's format and filename do not apply.
		resolved.Format = sheet.Format
		resolved.Filename = sheet.Filename
		workbook.Sheets[i].Spec = resolved
	}
	return workbook, nil
}

func (r Registry) apply(ctx context.Context, requested spec.Spec, trusted bool) (spec.Spec, error) {
	switch {
	case requested.Layout == "" && requested.Params == nil:
		return requested, nil
	case requested.Layout == "":
		return Apply(spec.Spec{}, requested)
	}
	saved, err := r.Get(ctx, requested.Layout)
	if store.IsNotFound(err) {
		unknown := spec.Unknown(spec.CodeInvalidSpec, "layout", requested.Layout, r.redis.HKeys(ctx, layoutsKey).Val())
		if !trusted {
			unknown.Hint = "ask an admin for its name"
		}
		return requested, unknown
	}
	if err != nil {
		return requested, err
	}
	return Apply(saved.Spec, requested)
}

func notFound(name string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no layout %q", strict.Truncate(name))
}

func decode(data string) (saved Layout, err error) {
	err = store.Decode("layout", data, &saved)
	return saved, err
}
