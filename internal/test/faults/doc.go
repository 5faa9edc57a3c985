// Package faults holds only tests. They run the worker as real processes, break it
// and what it depends on, and compare each file with that of a clean run.
//
// The soak, behind the build tag of that name, does the same at random and at length.
package faults
