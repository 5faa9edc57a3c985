package store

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
	"github.com/outflow/outflow/internal/export/layout"
)

const layoutsKey = prefix + "layouts"

// Layout is a spec saved by name.
type Layout struct {
	Version   int       `json:"version"`
	Name      string    `json:"name"`
	Spec      spec.Spec `json:"spec"`
	UpdatedAt time.Time `json:"updated_at"`
}

// SaveLayout stores a layout, and reports whether its name is new.
func (s *Store) SaveLayout(ctx context.Context, name string, saved spec.Spec) (l Layout, created bool, err error) {
	l = Layout{Version: version, Name: name, Spec: saved, UpdatedAt: time.Now().UTC()}
	data, err := json.Marshal(l)
	if err != nil {
		return l, false, err
	}
	added, err := s.redis.HSet(ctx, layoutsKey, name, data).Result()
	return l, added > 0, outage(ctx, err)
}

// Layout returns the layout with this name.
func (s *Store) Layout(ctx context.Context, name string) (Layout, error) {
	data, err := s.redis.HGet(ctx, layoutsKey, name).Result()
	if errors.Is(err, redis.Nil) {
		return Layout{}, noLayout(name)
	}
	if err != nil {
		return Layout{}, outage(ctx, err)
	}
	return decodeLayout(data)
}

func noLayout(name string) error {
	return spec.Errorf(spec.CodeNotFound, "there is no layout %q", strict.Truncate(name))
}

func decodeLayout(data string) (Layout, error) {
	l, err := decode[Layout]("layout", data)
	if err != nil {
		return Layout{}, err
	}
	return *l, nil
}

// Layouts returns all layouts, by name.
func (s *Store) Layouts(ctx context.Context) ([]Layout, error) {
	stored, err := s.redis.HGetAll(ctx, layoutsKey).Result()
	if err != nil {
		return nil, outage(ctx, err)
	}
	layouts := make([]Layout, len(stored))
	for i, name := range slices.Sorted(maps.Keys(stored)) {
		if layouts[i], err = decodeLayout(stored[name]); err != nil {
			return nil, err
		}
	}
	return layouts, nil
}

// DeleteLayout removes a layout. Exports that started from it are not affected.
func (s *Store) DeleteLayout(ctx context.Context, name string) error {
	removed, err := s.redis.HDel(ctx, layoutsKey, name).Result()
	if err == nil && removed == 0 {
		return noLayout(name)
	}
	return outage(ctx, err)
}

// Resolve returns a spec with its layout applied and its parameters filled. For a
// trusted caller, an unknown layout's error names those that exist.
func (s *Store) Resolve(ctx context.Context, asked spec.Spec, trusted bool) (spec.Spec, error) {
	asked.Sheets = slices.Clone(asked.Sheets)
	for i, sheet := range asked.Sheets {
		if sheet.Layout == "" {
			continue
		}
		resolved, err := s.Resolve(ctx, sheet.Spec, trusted)
		if err != nil {
			return asked, err
		}
		// The workbook is the file, whatever the layout's own would have been.
		resolved.Format = sheet.Format
		resolved.Filename = sheet.Filename
		asked.Sheets[i].Spec = resolved
	}
	if asked.Layout == "" && asked.Params == nil {
		return asked, nil
	}
	var saved Layout
	if asked.Layout != "" {
		var err error
		if saved, err = s.Layout(ctx, asked.Layout); IsNotFound(err) {
			unknown := spec.Unknown(spec.CodeInvalidSpec, "layout", asked.Layout, s.redis.HKeys(ctx, layoutsKey).Val())
			if !trusted {
				unknown.Hint = "ask an admin for its name"
			}
			return asked, unknown
		} else if err != nil {
			return asked, err
		}
	}
	return layout.Apply(saved.Spec, asked)
}
