package service

import (
	"maps"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// Restrict returns the spec as a key may run it, or says what the key may not do.
// What it does not grant is refused alike whether it exists or not.
func Restrict(cfg *config.Config, key *auth.Principal, s spec.Spec) (spec.Spec, error) {
	s, err := restrictRows(key, s)
	if err != nil {
		return s, err
	}
	return restrictDelivery(cfg, key, s)
}

// Sees reports whether an export or an import exists for a key.
func Sees(key *auth.Principal, r *store.Record) bool { return key.Admin || r.Owner == key.ID }

// restrictDelivery is Restrict for where a file goes, and who is told.
func restrictDelivery(cfg *config.Config, key *auth.Principal, s spec.Spec) (_ spec.Spec, err error) {
	if key.Admin {
		return s, nil
	}
	if err := grantedChannels(key, s.Notify...); err != nil {
		return s, err
	}
	if s.Path != "" {
		return s, spec.Errorf(spec.CodeForbidden, "only an admin may set a path").At("path").
			WithHint("use filename to name the download")
	}
	if s.Disk == "" && len(key.Disks) > 0 && !slices.Contains(key.Disks, cfg.DefaultDisk) {
		s.Disk = key.Disks[0]
	}
	if s.Disk != "" || len(key.Disks) == 0 {
		err = granted(key, "disk", s.Disk, key.Disks)
	}
	return s, err
}

func restrictRows(key *auth.Principal, s spec.Spec) (spec.Spec, error) {
	s.Sheets = slices.Clone(s.Sheets)
	for i, sheet := range s.Sheets {
		context := maps.Clone(s.Context)
		if context == nil {
			context = map[string]string{}
		}
		maps.Copy(context, sheet.Context)
		sheet.Context = context
		var err error
		if s.Sheets[i].Spec, err = restrictRows(key, sheet.Spec); err != nil {
			return s, err
		}
	}
	s.Context = Context(key, s.Context)
	if (s.Rows != nil || s.Sheets != nil) && s.Dataset == "" {
		return s, nil
	}
	return s, Dataset(key, s.Dataset)
}

// Dataset reports whether a key may read a dataset.
func Dataset(key *auth.Principal, name string) error {
	if key.Admin {
		return nil
	}
	if name == "" {
		return spec.Errorf(spec.CodeInvalidSpec, "the spec names no dataset").WithHint(strict.Suggest("", key.Datasets))
	}
	return granted(key, "dataset", name, key.Datasets)
}

func granted(key *auth.Principal, what, name string, list []string) error {
	if slices.Contains(list, name) {
		return nil
	}
	return spec.Errorf(spec.CodeForbidden, "the key %s has no %s %q", key.ID, what, strict.Truncate(name)).WithHint(strict.Suggest(name, list))
}

// Context returns the values that a key's scopes get: its own from the config, and
// of those asked for, the ones that it may set.
func Context(key *auth.Principal, asked map[string]string) map[string]string {
	context := map[string]string{}
	maps.Copy(context, key.Context)
	for name, value := range asked {
		if key.MaySetContext(name) {
			context[name] = value
		}
	}
	return context
}
