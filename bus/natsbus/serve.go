package natsbus

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/dualtrack/dualtrack/internal/input"
)

// Serve runs a broker from a nats-server configuration file until ctx is done, and
// then returns nil. It listens on loopback wherever the file names no host. The
// logger, if not nil, is told the address and whom the broker refuses.
func Serve(ctx context.Context, path string, logger *slog.Logger) error {
	if path == "" {
		return input.Invalidf("the name of the broker's configuration file is empty")
	}
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		return input.Errorf(path, 0, "read the broker's configuration: %w", err)
	}
	options.NoSigs = true
	for _, host := range []*string{
		&options.Host, &options.HTTPHost, &options.Cluster.Host, &options.Gateway.Host,
		&options.LeafNode.Host, &options.Websocket.Host, &options.MQTT.Host,
	} {
		*host = cmp.Or(*host, loopback)
	}
	s, err := server.NewServer(options)
	if err != nil {
		return input.Errorf(path, 0, "configure the broker: %w", err)
	}
	log := serverLog{cmp.Or(logger, slog.New(slog.DiscardHandler)), make(chan error, 1)}
	s.SetLogger(log, false, false)
	s.Start()
	defer s.WaitForShutdown()
	defer s.Shutdown()
	for len(log.fatal) == 0 && ctx.Err() == nil {
		if s.ReadyForConnections(100 * time.Millisecond) {
			log.logger.Info("the broker is listening", "address", fmt.Sprint(s.Addr()))
			break
		}
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-log.fatal:
		return fmt.Errorf("run the broker: %w", err)
	}
}

// serverLog is a [server.Logger]. It drops traces, which hold messages.
type serverLog struct {
	logger *slog.Logger
	fatal  chan error
}

func (l serverLog) Noticef(format string, v ...any) { l.logger.Debug(fmt.Sprintf(format, v...)) }
func (l serverLog) Warnf(format string, v ...any)   { l.logger.Warn(fmt.Sprintf(format, v...)) }
func (l serverLog) Errorf(format string, v ...any)  { l.logger.Warn(fmt.Sprintf(format, v...)) }
func (serverLog) Debugf(string, ...any)             {}
func (serverLog) Tracef(string, ...any)             {}

func (l serverLog) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}
