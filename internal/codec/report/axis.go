package report

import (
	"math"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
)

// axis is a panel's value axis. It always includes zero, so that lengths compare truthfully.
type axis struct {
	// ticks ascend, and the first and the last are the ends of the axis.
	ticks  []float64
	labels []string
}

// newAxis picks a step of 1, 2 or 5 times a power of ten that gives at most about this many intervals.
func newAxis(panel Panel, intervals int) axis {
	low := 0.0
	high := 0.0
	for _, s := range panel.Series {
		for _, v := range s.Values {
			if !math.IsNaN(v) {
				low = min(low, v)
				high = max(high, v)
			}
		}
	}
	if high-low < 1/maxMagnitude {
		high = 1
	}
	rough := (high - low) / float64(intervals)
	if panel.Whole {
		rough = max(rough, 1)
	}
	exponent := int(math.Floor(math.Log10(rough)))
	factor := 1
	switch ratio := rough / math.Pow10(exponent); {
	case ratio > 5:
		exponent++
	case ratio > 2:
		factor = 5
	case ratio > 1:
		factor = 2
	}
	step := float64(factor) * math.Pow10(exponent)
	// The tolerance keeps a value that is on a tick from adding an interval.
	const tolerance = 1e-9
	var a axis
	for n := int(math.Floor(low/step + tolerance)); n <= int(math.Ceil(high/step-tolerance)); n++ {
		// Parsing gives the float nearest to the tick, which multiplying does not.
		tick, _ := strconv.ParseFloat(strconv.Itoa(n*factor)+"e"+strconv.Itoa(exponent), 64)
		a.ticks = append(a.ticks, tick)
	}
	a.setLabels(parseNumberFormat(panel.NumberFormat), exponent)
	return a
}

// setLabels writes the ticks with the symbols of the panel's format, and with the decimal places
// that a step of this power of ten needs.
func (a *axis) setLabels(format *numberFormat, exponent int) {
	if !format.isNumber() {
		format = parseNumberFormat("#,##0")
	}
	for i := range format.sections {
		s := &format.sections[i]
		s.minPlaces = max(0, -exponent-s.shift)
		s.maxPlaces = s.minPlaces
	}
	for _, tick := range a.ticks {
		text := strconv.FormatFloat(tick, 'g', -1, 64)
		if exponent > -9 && exponent < 15 {
			text = string(format.appendNumber(nil, readDecimal(nil, exporter.Float64Value(tick))))
		}
		a.labels = append(a.labels, shorten(strings.TrimSpace(text), maxLabelRunes))
	}
}

// fraction returns where a value is on the axis, from 0 at the bottom to 1 at the top.
func (a *axis) fraction(v float64) float64 {
	return (v - a.ticks[0]) / (a.ticks[len(a.ticks)-1] - a.ticks[0])
}
