package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// sample is one run of one case.
type sample struct {
	wall, cpu time.Duration
	// peakMemory is the maximum resident memory, and bytes is the size of the output.
	peakMemory, bytes int64
}

// process is a child process whose time and memory are measured.
type process struct {
	command *exec.Cmd
	// ended closes once it has exited. Only then may err and usage be read.
	ended chan struct{}
	err   error
	usage sample
}

func startProcess(command *exec.Cmd) (*process, error) {
	start := time.Now()
	if err := command.Start(); err != nil {
		return nil, err
	}
	p := &process{command: command, ended: make(chan struct{})}
	exited := make(chan error)
	go func() { exited <- command.Wait() }()
	go func() {
		defer close(p.ended)
		tick := time.NewTicker(20 * time.Millisecond)
		defer tick.Stop()
		for {
			select {
			case <-tick.C:
				p.usage.peakMemory = max(p.usage.peakMemory, p.peakMemory())
			case p.err = <-exited:
				state := command.ProcessState
				p.usage.wall = time.Since(start)
				p.usage.cpu = state.UserTime() + state.SystemTime()
				if usage, ok := state.SysUsage().(*syscall.Rusage); ok && runtime.GOOS == "darwin" {
					p.usage.peakMemory = usage.Maxrss
				}
				return
			}
		}
	}()
	return p, nil
}

// peakMemory returns VmHWM in bytes, or 0 where there is none. On Linux a child's
// rusage is not usable, since it starts from the peak of its parent.
func (p *process) peakMemory() int64 {
	value := fileField(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid), "VmHWM")
	kib, _ := strconv.ParseInt(strings.TrimSuffix(value, " kB"), 10, 64)
	return kib << 10
}

// kill ends the process, and returns what it used.
func (p *process) kill() sample {
	peak := p.peakMemory()
	_ = p.command.Process.Kill() // Kill fails only if the process has ended.
	<-p.ended
	used := p.usage
	used.peakMemory = max(used.peakMemory, peak)
	return used
}

// fileField is field for a file, which may be missing.
func fileField(path, name string) string {
	text, _ := os.ReadFile(path)
	return field(string(text), name)
}

// field returns the value of the first "name: value" line, or "".
func field(text, name string) string {
	for line := range strings.Lines(text) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
