package service

import (
	"maps"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/export/engine"
)

// stage says when a right is enforced.
type stage int

const (
	// unrestricted is for spec keys that every caller may use.
	unrestricted stage = iota
	// beforeLayout applies to the spec as the caller wrote it. An admin saved the layout,
	// so what the layout adds is exempt.
	beforeLayout
	// reading applies whenever rows are read, for a file or for a response.
	reading
	// delivering applies when a file is stored and notifications are sent.
	delivering
)

// specRight is the right that some keys of a spec need.
type specRight struct {
	// keys are JSON names, separated by spaces. Those of a column start with "columns.".
	keys  string
	stage stage
	// enforce refuses the spec, or narrows it to what the caller may do.
	enforce func(caller *auth.Principal, s *spec.Spec) error
}

// specRights lists every key of a spec, in the order in which their rights are enforced. A
// test fails for a key that is missing, so that no new key is open to all by accident.
func (s *Service) specRights() []specRight {
	return []specRight{
		{"columns.formula", beforeLayout, restrictFormulas},

		{behalfKey, reading, restrictOnBehalfOf},
		{"layout", beforeLayout, restrictLayouts},
		{"sheets", reading, s.restrictSheets},
		{"context", reading, restrictContext},
		{"dataset", reading, restrictDataset},

		{"notify", delivering, restrictNotify},
		{"path", delivering, restrictPath},
		{"disk", delivering, s.restrictDisk},

		// The result of a layout is checked like any other spec.
		{"params", unrestricted, nil},
		// The dataset's config limits what these can reach.
		{"columns summary filter search presets expand sort limit", unrestricted, nil},
		{"columns.field columns.template columns.aggregate columns.filter columns.link", unrestricted, nil},
		// These only shape the caller's own file or job.
		{"rows sheets.name format options compression timezone locale filename metadata track", unrestricted, nil},
		{"consistency shards max_rows_per_file chunk_size priority timeout run_at reuse idempotency_key", unrestricted, nil},
		{"columns.value columns.label columns.labels columns.separator columns.transform columns.default", unrestricted, nil},
		{"columns.max_length columns.overflow columns.number_format columns.width", unrestricted, nil},
	}
}

// restrict enforces the rights of some stages, and returns the spec as the caller may run it.
func (s *Service) restrict(caller *auth.Principal, requested spec.Spec, stages ...stage) (spec.Spec, error) {
	for _, right := range s.specRights() {
		if slices.Contains(stages, right.stage) {
			if err := right.enforce(caller, &requested); err != nil {
				return requested, err
			}
		}
	}
	return requested, nil
}

// restrictFormulas keeps formulas to admins, because a formula runs on the computer of
// whoever opens the file.
func restrictFormulas(caller *auth.Principal, s *spec.Spec) error {
	if !caller.Admin && engine.HasFormula(*s) {
		return spec.Errorf(spec.CodeForbidden, "only an admin may declare a formula").WithHint("ask an admin to save it in a layout")
	}
	return nil
}

func restrictLayouts(caller *auth.Principal, s *spec.Spec) error {
	if s.Layout != "" {
		if err := caller.CheckLayout(s.Layout); err != nil {
			return err
		}
	}
	for i := range s.Sheets {
		if err := restrictLayouts(caller, &s.Sheets[i].Spec); err != nil {
			return err
		}
	}
	return nil
}

// restrictSheets restricts each sheet like a spec of its own, with the workbook's context as its default.
func (s *Service) restrictSheets(caller *auth.Principal, workbook *spec.Spec) (err error) {
	workbook.Sheets = slices.Clone(workbook.Sheets)
	for i, sheet := range workbook.Sheets {
		merged := map[string]string{}
		maps.Copy(merged, workbook.Context)
		maps.Copy(merged, sheet.Context)
		sheet.Context = merged
		if workbook.Sheets[i].Spec, err = s.restrict(caller, sheet.Spec, reading); err != nil {
			return err
		}
	}
	return nil
}

func restrictContext(caller *auth.Principal, s *spec.Spec) error {
	s.Context = caller.ContextWith(s.Context)
	return nil
}

func restrictDataset(caller *auth.Principal, s *spec.Spec) error {
	if s.Dataset == "" && (s.Rows != nil || s.Sheets != nil) {
		return nil
	}
	return caller.CheckDataset(s.Dataset)
}

func restrictNotify(caller *auth.Principal, s *spec.Spec) error {
	return checkRecipients(caller, s.Notify...)
}

// checkRecipients checks the right to each channel. URLs and email addresses need no right,
// because the config's allowlist decides on those.
func checkRecipients(caller *auth.Principal, targets ...string) error {
	for _, target := range targets {
		if config.IsChannelName(target) {
			if err := caller.CheckChannel(target); err != nil {
				return err
			}
		}
	}
	return nil
}

func restrictPath(caller *auth.Principal, s *spec.Spec) error {
	if !caller.Admin && s.Path != "" {
		return spec.Errorf(spec.CodeForbidden, "only an admin may set a path").At("path").WithHint("use filename to name the download")
	}
	return nil
}

// restrictDisk sends the file to the caller's first disk, if the spec names no disk and the
// caller has no right to the default one.
func (s *Service) restrictDisk(caller *auth.Principal, requested *spec.Spec) error {
	if requested.Disk != "" || len(caller.Disks) == 0 {
		return caller.CheckDisk(requested.Disk)
	}
	if caller.CheckDisk(s.Config.DefaultDisk) != nil {
		requested.Disk = caller.Disks[0]
	}
	return nil
}
