package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config/setting"
	"github.com/outflow/outflow/internal/config/yamldoc"
)

// Options say how to read a config.
type Options struct {
	// File is the path to read, or only the name for errors if Data is set. It
	// defaults to OUTFLOW_CONFIG, then to outflow.yaml.
	File string
	Data []byte
	// LookupEnv defaults to os.LookupEnv.
	LookupEnv func(name string) (string, bool)
	// DataOnly passes over all that an export in this process does not need, so
	// that the worker's secrets need not be set for one.
	DataOnly bool
	// NoQueue, NoHTTP and NoSchedules switch a part off, whatever the file says.
	NoQueue, NoHTTP, NoSchedules bool
	// Embedded names the datasets that a Go program adds, which keys may list.
	Embedded []string
	// Callbacks names the channels that a Go program adds.
	Callbacks []string
}

// workerOnly are the keys that DataOnly passes over.
var workerOnly = []string{"redis", "disks", "default_disk", "worker", "retention", "http", "log", "keys", "channels", "smtp", "notify_allowlist", "schedules", "imports"}

// Error is a fault in the config, with its file and line.
type Error struct {
	File   string
	Detail strict.Error
}

func (e *Error) Error() string {
	if e.Detail.Line == 0 {
		return e.File + ": " + e.Detail.Error()
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Detail.Line, e.Detail.Error())
}

// PublicMessage is the fault without its place and hint, which may name what the config
// keeps from specs.
func (e *Error) PublicMessage() string {
	cause, _, _ := strings.Cut(e.Detail.Message, "; ")
	return cause
}

// Load reads a config, fills in its defaults and checks all that can be checked
// without a server.
func Load(o Options) (*Config, error) {
	if o.LookupEnv == nil {
		o.LookupEnv = os.LookupEnv
	}
	env := func(name string) string { value, _ := o.LookupEnv(name); return value }
	c := defaults()
	c.embedded = o.Embedded
	c.callbacks = o.Callbacks
	c.file = cmp.Or(o.File, env("OUTFLOW_CONFIG"), "outflow.yaml")
	if o.Data == nil {
		var err error
		if o.Data, err = os.ReadFile(c.file); err != nil {
			return nil, &Error{File: c.file, Detail: strict.Error{
				Message: fmt.Sprint("cannot read the config: ", cmp.Or(errors.Unwrap(err), err)), Hint: "name one with --config or OUTFLOW_CONFIG",
			}}
		}
	}
	if fault := c.decode(o); fault != nil {
		return nil, &Error{File: c.file, Detail: *fault}
	}
	c.Worker.Queue = c.Worker.Queue && !o.NoQueue
	c.Worker.HTTP = c.Worker.HTTP && !o.NoHTTP
	c.Worker.Schedules = c.Worker.Schedules && !o.NoSchedules
	c.fillDefaults(env)
	if err := c.check(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Config) decode(o Options) (fault *strict.Error) {
	c.root, fault = yamldoc.Parse(o.Data)
	if fault != nil {
		return fault
	}
	for i, key := range c.root.Keys {
		if o.DataOnly && slices.Contains(workerOnly, key) {
			c.root.Items[i] = &strict.Node{}
		}
	}
	return cmp.Or(expand(c.root, "", o.LookupEnv), strict.Decode(c.root, c))
}

func (c *Config) fillDefaults(env func(string) string) {
	c.Redis = cmp.Or(c.Redis, env("REDIS_URL"), setting.DefaultRedisURL)
	if _, declared := c.Sources[DefaultSource]; !declared && env("DATABASE_URL") != "" {
		if c.Sources == nil {
			c.Sources = map[string]Source{}
		}
		c.Sources[DefaultSource] = Source{URL: env("DATABASE_URL")}
	}
	if len(c.Disks) == 0 {
		c.Disks = map[string]string{"local": "./exports"}
	}
	if _, ok := c.Disks["local"]; ok {
		c.DefaultDisk = cmp.Or(c.DefaultDisk, "local")
	} else {
		c.DefaultDisk = cmp.Or(c.DefaultDisk, c.DeclaredOrder("disks")[0])
	}
	for i := range c.Keys {
		key := &c.Keys[i]
		if key.Disks == nil {
			key.Disks = []string{c.DefaultDisk}
		}
		if !key.Admin {
			key.MaxRunning, key.MaxUnfinished = cmp.Or(key.MaxRunning, c.Limits.RunningPerKey), cmp.Or(key.MaxUnfinished, c.Limits.UnfinishedPerKey)
		}
	}
	for name, dataset := range c.Datasets {
		dataset.Source = cmp.Or(dataset.Source, DefaultSource)
		for i, f := range dataset.Fields {
			dataset.Fields[i].Name, dataset.Fields[i].Column = cmp.Or(f.Name, f.Column), cmp.Or(f.Column, f.Name)
		}
		c.Datasets[name] = dataset
	}
	for name, target := range c.Imports {
		target.Source = cmp.Or(target.Source, DefaultSource)
		c.Imports[name] = target
	}
}

var variable = regexp.MustCompile(`\$\$\{|\$\{([A-Za-z_][A-Za-z0-9_]*)(:-[^{}]*)?\}`)

// expand replaces ${VAR} and ${VAR:-default} inside values, after parsing, so
// that no variable can change the document's shape. $${VAR} is left as ${VAR}.
func expand(n *strict.Node, path string, lookup func(string) (string, bool)) (fault *strict.Error) {
	for i, item := range n.Items {
		place := strict.IndexPath(path, i)
		if n.Kind == strict.Object {
			place = strict.JoinPath(path, n.Keys[i])
		}
		if fault := expand(item, place, lookup); fault != nil {
			return fault
		}
	}
	if n.Kind != strict.String {
		return nil
	}
	// A form that only shells know, such as ${VAR:?}, must not become a literal secret.
	if strings.Contains(variable.ReplaceAllString(n.Text, " "), "${") {
		return &strict.Error{
			Path: path, Line: n.Line, Message: "a variable is written in a form that is not supported",
			Hint: "write ${VAR} or ${VAR:-default}, or $${ for the characters themselves",
		}
	}
	n.Text = variable.ReplaceAllStringFunc(n.Text, func(match string) string {
		if match[1] == '$' {
			return match[1:]
		}
		n.Untyped = true
		parts := variable.FindStringSubmatch(match)
		value, set := lookup(parts[1])
		if fallback := parts[2]; value == "" && fallback != "" {
			return fallback[len(":-"):]
		}
		if !set && fault == nil {
			fault = &strict.Error{
				Path: path, Line: n.Line, Message: "the variable " + parts[1] + " is not set",
				Hint: "set it, or write ${" + parts[1] + ":-default}",
			}
		}
		return value
	})
	return fault
}

// Path is a path of keys, and of list indexes in decimal, into the file.
type Path []string

// In returns the place further down.
func (p Path) In(keys ...string) Path { return append(slices.Clip(p), keys...) }

// Item returns the place of a list's item.
func (p Path) Item(i int) Path { return p.In(strconv.Itoa(i)) }

// find follows a place as far as the file goes, and spells it out.
func (c *Config) find(place Path) (node *strict.Node, path string, whole bool) {
	node, whole = c.root, true
	for _, key := range place {
		next := node.Get(key)
		if i, err := strconv.Atoi(key); err == nil && node.Kind == strict.List && i < len(node.Items) {
			next = node.Items[i]
			key = "[" + key + "]"
		}
		path = strict.JoinPath(path, key)
		whole = whole && next != nil
		if whole {
			node = next
		}
	}
	return node, path, whole
}

// DeclaredOrder returns the keys of an object in the order that the file has them.
func (c *Config) DeclaredOrder(place ...string) []string {
	if node, _, whole := c.find(place); whole {
		return node.Keys
	}
	return nil
}

// Errorf returns an *Error at a place of the file.
func (c *Config) Errorf(place Path, format string, args ...any) error {
	node, path, _ := c.find(place)
	return &Error{File: c.file, Detail: strict.Error{Path: path, Line: node.Line, Message: fmt.Sprintf(format, args...)}}
}

// Unknown returns the *Error for a name that is not among the valid ones.
func (c *Config) Unknown(place Path, what, name string, valid []string) error {
	return c.Errorf(place, "unknown %s %q; %s", what, name, strict.Suggest(name, valid))
}
