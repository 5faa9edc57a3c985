package transform

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/jsonvalue"
)

const (
	maxPathSteps = 32
	// maxDimensions is Postgres's limit on the dimensions of an array.
	maxDimensions = 6
)

var errNotJSON = errors.New("the value is not valid JSON")

func holdsJSON(kind exporter.Kind) bool { return kind == exporter.JSON || kind == exporter.Array }

func jsonExtract(c *callArgs) Step {
	c.requireInput("JSON or an array", holdsJSON(c.Input.Kind))
	path := jsonPath(c)
	return Step{Output: exporter.Type{Kind: exporter.Mixed}, Apply: func(v exporter.Value) (exporter.Value, error) {
		// In a Mixed column, text that is not JSON may be an unquoted JSON string, so it is no error.
		data := v.Bytes()
		if !holdsJSON(v.Kind()) && (v.Kind() != exporter.Text || !json.Valid(data)) {
			if c.Input.Kind == exporter.Text {
				return exporter.Value{}, errNotJSON
			}
			return exporter.Value{}, nil
		}
		for _, key := range path {
			data = jsonMember(data, key)
			if data == nil {
				return exporter.Value{}, nil
			}
		}
		return jsonvalue.Parse(data)
	}}
}

func jsonPath(c *callArgs) []string {
	var path []string
	if c.value(0).Kind() == exporter.JSON {
		var keys []json.RawMessage
		if json.Unmarshal(c.Args[0], &keys) != nil {
			keys = nil
		}
		for _, key := range keys {
			v, _ := jsonvalue.Parse(key)
			if v.Kind() != exporter.Text && v.Kind() != exporter.Int {
				c.reject(0, "must list only keys and indexes")
			}
			path = append(path, v.String())
		}
	} else {
		dotted := strings.NewReplacer("[", ".", "]", "").Replace(c.text(0, ""))
		path = strings.Split(strings.TrimPrefix(strings.TrimPrefix(dotted, "$."), "."), ".")
		if slices.Contains(path, "") {
			path = nil
		}
	}
	if len(path) == 0 || len(path) > maxPathSteps {
		c.reject(0, "must have from 1 to %d keys, such as items[0].sku", maxPathSteps)
	}
	return path
}

// jsonMember returns an object's member or a list's item, or nil if there is none.
func jsonMember(data []byte, key string) []byte {
	if items, ok := jsonItems(data); ok {
		i, err := strconv.Atoi(key)
		if i < 0 {
			i += len(items)
		}
		if err != nil || i < 0 || i >= len(items) {
			return nil
		}
		return items[i]
	}
	var members map[string]json.RawMessage
	if json.Unmarshal(data, &members) != nil {
		return nil
	}
	return members[key]
}

func jsonItems(data []byte) (items []json.RawMessage, isList bool) {
	if !bytes.HasPrefix(bytes.TrimSpace(data), []byte("[")) {
		return nil, false
	}
	err := json.Unmarshal(data, &items)
	return items, err == nil
}

func join(c *callArgs) Step {
	c.requireInput("an array or a JSON list", holdsJSON(c.Input.Kind))
	j := joiner{separator: c.text(0, ", ")}
	var in textReader
	return Step{Output: exporter.Type{Kind: exporter.Text}, Apply: func(v exporter.Value) (exporter.Value, error) {
		data := in.read(v)
		j.out = j.out[:0]
		j.started = false
		j.limit = len(data) + maxGrowth
		items, isList := jsonItems(data)
		if !isList && !holdsJSON(v.Kind()) {
			return exporter.BytesValue(exporter.Text, data), nil
		}
		if !isList {
			items = []json.RawMessage{data}
		}
		err := j.add(items, 1)
		return exporter.BytesValue(exporter.Text, j.out), err
	}}
}

type joiner struct {
	separator string
	out       []byte
	started   bool
	limit     int
}

func (j *joiner) add(items []json.RawMessage, dimension int) error {
	for _, item := range items {
		if inner, isList := jsonItems(item); isList && dimension < maxDimensions {
			if err := j.add(inner, dimension+1); err != nil {
				return err
			}
			continue
		}
		v, err := jsonvalue.Parse(item)
		if err != nil {
			return err
		}
		if v.IsNull() {
			continue
		}
		if j.started {
			j.out = append(j.out, j.separator...)
		}
		j.out = v.AppendText(j.out)
		j.started = true
		if len(j.out) > j.limit {
			return errGrowth
		}
	}
	return nil
}
