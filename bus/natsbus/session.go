package natsbus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dualtrack/dualtrack/bus"
	"github.com/dualtrack/dualtrack/internal/lockstep"
)

var errClosed = errors.New("bus: the session is closed")

// session joins the protocol to its connections.
type session struct {
	cfg       lockstep.Config
	node      *lockstep.Node
	transport transport
	loop      *loop
	err       error // why no round can follow
}

func newSession(b Bus, cfg lockstep.Config) *session {
	s := &session{cfg: cfg}
	s.transport = transport{bus: b, cfg: &s.cfg}
	return s
}

func (s *session) open(ctx context.Context) (err error) {
	if s.node, err = lockstep.New(s.cfg, &s.transport); err != nil {
		return err
	}
	if err := s.transport.connect(ctx, s.node); err != nil {
		return err
	}
	s.loop = startLoop(s.node, &s.transport)
	return s.loop.do(ctx, step{begin: s.node.Meet})
}

func (s *session) Exchange(ctx context.Context, messages [][]float64) error {
	if s.err == nil {
		s.err = s.exchange(ctx, messages)
	}
	return s.err
}

func (s *session) exchange(ctx context.Context, messages [][]float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.node.Check(messages); err != nil {
		return fmt.Errorf("bus: %w", err)
	}
	return s.loop.do(ctx, step{
		begin: func(now time.Duration) { s.node.Begin(now, messages) },
		end:   func() { s.node.Collect(messages) },
	})
}

func (s *session) Faults(agent int) bus.FaultCounts {
	resent, dropped, awaited := s.node.Counts(agent)
	return bus.FaultCounts{Resent: resent, Dropped: dropped, Awaited: awaited}
}

func (s *session) Close(ctx context.Context) (err error) {
	if errors.Is(s.err, errClosed) {
		return nil
	}
	if s.err == nil && ctx.Err() == nil {
		err = s.loop.do(ctx, step{begin: s.node.Finish})
	}
	s.err = errClosed
	return errors.Join(err, s.release())
}

func (s *session) release() error {
	if s.loop != nil {
		s.loop.stop()
		s.node.Abandon()
	}
	s.transport.close()
	return nil
}
