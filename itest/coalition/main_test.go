package coalition

import (
	"context"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/lnpatience/patience/itest/internal/programs"
	"github.com/lnpatience/patience/itest/internal/regtest"
)

var (
	inDocker = flag.Bool("docker", false, "run every program in a container, and test faults too")
	withRace = flag.Bool("race-daemon", false, "run daemons that have the race detector, and test the faults that need no container")
	timeout  = flag.Duration("member-timeout", 0, "the coalition's timeout (default 5s with -docker or -race-daemon, else 30s)")

	built   programs.Paths
	network *regtest.Network
	// startWorld runs on first use, so that a run without tests starts nothing.
	startWorld = sync.OnceValues(newWorld)
)

func TestMain(m *testing.M) {
	flag.Parse()
	if *timeout == 0 {
		// Only the tests of faults wait for it to pass.
		*timeout = map[bool]time.Duration{true: 5 * time.Second, false: 30 * time.Second}[*inDocker || *withRace]
	}
	// Building first keeps a cold build out of the tests' time limit.
	if !testing.Short() && flag.Lookup("test.bench").Value.String() == "" {
		var err error
		if built, err = programs.Build(context.Background(), os.Stderr); err == nil && *withRace {
			built, err = built.WithRaceDetector(context.Background())
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
	}
	code := m.Run()
	os.Exit(network.Finish(code))
}

// world is what the tests share, one at a time.
type world struct {
	*regtest.Example
	daemons map[*regtest.Node]*regtest.Daemon
	post    *post
}

func newWorld() (_ *world, err error) {
	ctx := context.Background()
	if err := built.DependOnSources(); err != nil {
		return nil, err
	}
	start := regtest.Start
	if *inDocker {
		start = regtest.StartInDocker
	}
	if network, err = start(ctx, built); err != nil {
		return nil, err
	}
	w := &world{daemons: map[*regtest.Node]*regtest.Daemon{}, post: new(post)}
	if w.Example, err = regtest.NewExample(ctx, network); err != nil {
		return nil, err
	}
	for _, member := range w.Members() {
		daemon, err := w.NewMember(ctx, member, "--queue.poll=1h", "--coalition.period=1s", "--coalition.timeout="+timeout.String())
		if err != nil {
			return nil, err
		}
		if daemon.LndAddress, err = member.NewTap(ctx, w.post.tap(member)); err != nil {
			return nil, err
		}
		w.daemons[member] = daemon
	}
	return w, nil
}
