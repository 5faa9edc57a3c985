package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/storage"
)

// CheckOffline tests all of a config that needs no server and no secret. It opens no connection
// and writes nothing. Notes say what it could not check.
func CheckOffline(ctx context.Context, o config.Options) Report {
	cfg, standIns, err := config.LoadOffline(o)
	if err != nil {
		return unloadableReport(err)
	}
	c := offlineCheck{cfg: cfg, standIns: standIns, templates: map[string]*xlsx.Template{}}
	findings := slices.Concat(loadedFindings(cfg), c.listStandIns(), c.loadTemplates(), c.checkFonts(), c.checkLocations())
	for _, name := range cfg.DeclaredOrder("datasets") {
		findings = append(findings, c.report("dataset", config.Path{"datasets", name}, checkDatasetOffline(cfg.Datasets[name]))...)
		findings = append(findings, checkComputedFields(subject("dataset:"+name), cfg.Datasets[name])...)
	}
	findings = append(findings, reachCheck{cfg: cfg}.run()...)
	for _, name := range config.Names(cfg.Issuers) {
		if !standIns.Affect("issuers." + name + ".jwks_url") {
			findings = append(findings, checkKeySetURL(subject("issuer:"+name), cfg.Issuers[name].JWKSURL)...)
		}
	}
	for _, name := range cfg.DeclaredOrder("imports") {
		findings = append(findings, c.report("import", config.Path{"imports", name}, importer.CheckTargetOffline(cfg.Imports[name]))...)
	}
	findings = append(findings, c.checkSchedules(ctx)...)
	return newReport(append(findings, subject("offline").finding(Note,
		"not checked: whether the servers answer and accept the credentials, and whether tables, columns, types and SQL fit the database",
		"run `worker check` where the worker runs")))
}

type offlineCheck struct {
	cfg      *config.Config
	standIns config.StandIns
	// templates holds the workbooks that could be read.
	templates map[string]*xlsx.Template
}

func (c offlineCheck) listStandIns() (findings []Finding) {
	for _, standIn := range c.standIns {
		findings = append(findings, aboutConfig.finding(Note, standIn.Path+" was not checked: "+standIn.Reason, ""))
	}
	return findings
}

func (c offlineCheck) loadTemplates() (findings []Finding) {
	for _, name := range config.Names(c.cfg.Templates) {
		if c.standIns.Affect("templates." + name) {
			continue
		}
		template, finding := loadTemplate(c.cfg, name)
		if template != nil {
			c.templates[name] = template
		}
		findings = append(findings, finding)
	}
	return findings
}

func (c offlineCheck) checkFonts() (findings []Finding) {
	for i := range c.cfg.PDF.Fonts {
		if !c.standIns.Affect(fmt.Sprintf("pdf.fonts[%d]", i)) {
			findings = append(findings, checkFont(c.cfg, i))
		}
	}
	return findings
}

// checkLocations checks the URLs of the sources, Redis and the disks. Loading has checked those of the channels.
func (c offlineCheck) checkLocations() (findings []Finding) {
	check := func(about subject, at config.Path, location string, parse func(string) error) {
		if c.standIns.AreQuotedIn(location) {
			return
		}
		switch err := parse(location); {
		case err == nil:
			findings = append(findings, about.ok("its location is well formed"))
		case errors.Is(err, fs.ErrNotExist):
			findings = append(findings, about.finding(Note, "its URL was not fully checked: it names a file that is not on this machine", ""))
		default:
			findings = append(findings, about.failure(c.cfg.Errorf(at, "%v", err), "fix the URL; percent-encode a password's punctuation"))
		}
	}
	for _, name := range config.Names(c.cfg.Sources) {
		check(subject("source:"+name), config.Path{"sources", name}, c.cfg.Sources[name].URL, checkPostgresURL)
	}
	check(aboutRedis, config.Path{"redis"}, c.cfg.Redis, store.CheckURL)
	for _, name := range config.Names(c.cfg.Disks) {
		check(subject("disk:"+name), config.Path{"disks", name}, c.cfg.Disks[name], storage.CheckLocation)
	}
	return findings
}

// checkPostgresURL makes no pool, since a URL can tell a pool to connect at once.
func checkPostgresURL(url string) error {
	_, err := pgxpool.ParseConfig(url)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// The parser's error can quote the password.
	return errors.New("not a Postgres URL such as postgres://user:password@host:5432/database, or one whose settings cannot be used")
}

// checkDatasetOffline returns the results of a dataset's checks. Their paths are relative to the dataset.
func checkDatasetOffline(dataset config.Dataset) []error {
	results := []error{query.CheckFilterSyntax(dataset.Scope, "scope")}
	for _, name := range config.Names(dataset.Presets) {
		results = append(results, query.CheckFilterSyntax(dataset.Presets[name].Filter, "presets."+name+".filter"))
	}
	seen := map[string]bool{}
	for i, field := range dataset.Fields {
		place := strict.IndexPath("fields", i)
		if seen[field.Name] {
			results = append(results, spec.Errorf(spec.CodeInvalidSpec, "two fields are named %q", field.Name).At(place))
		}
		seen[field.Name] = true
		if field.Values != nil && field.Map != nil {
			results = append(results, spec.Errorf(spec.CodeInvalidSpec, "takes either `values` or `map`").At(place))
		}
		for _, op := range field.Operators {
			results = append(results, query.CheckOperator(op, place+".operators"))
		}
	}
	return results
}

// report turns the results of checking one named setting into findings. The results are nils and
// coded errors, whose paths are relative to the setting. An error that a stand-in may have caused
// is only a note.
func (c offlineCheck) report(kind string, at config.Path, results []error) (findings []Finding) {
	about := subject(kind + ":" + at[len(at)-1])
	for _, err := range results {
		switch {
		case err == nil:
		case c.mayComeFromStandIn(at, problem.From(err)):
			findings = append(findings, about.finding(Note, "it was checked only up to a value whose variable is not set", "set the variable to check the rest"))
		default:
			findings = append(findings, about.failure(c.cfg.Errorf(at, "%v", err), fmt.Sprintf("fix the %s; a worker cannot use it", kind)))
		}
	}
	if findings == nil {
		return []Finding{about.ok("it is valid as far as that needs no database")}
	}
	return findings
}

func (c offlineCheck) mayComeFromStandIn(at config.Path, err *spec.Error) bool {
	switch {
	case c.standIns.AreQuotedIn(err.Message):
		return true
	case err.Code == spec.CodeForbidden && c.standIns.Affect("notify_allowlist"):
		return true
	case err.Code == spec.CodeLimitExceeded && (c.standIns.Affect("limits") || c.standIns.Affect("worker.timeout")):
		return true
	}
	return err.Path() != "" && c.standIns.Affect(strict.JoinPath(strings.Join(at, "."), err.Path()))
}
