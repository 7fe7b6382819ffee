package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/common/expfmt"

	"github.com/dualtrack/dualtrack/internal/output"
	"github.com/dualtrack/dualtrack/metrics"
)

// startMetrics sets up what --metrics-addr and --metrics-file ask for.
func (r *Run) startMetrics() error {
	if r.MetricsAddr == "" && r.MetricsFile == "" {
		return nil
	}
	observer := metrics.New(metrics.Options{})
	if err := r.Registry.Register(observer); err != nil {
		return fmt.Errorf("register the metrics: %w", err)
	}
	r.Watch(observer)
	if r.MetricsAddr != "" {
		if err := r.serveMetrics(); err != nil {
			return err
		}
	}
	if r.MetricsFile != "" {
		r.Finally(func() error {
			if r.began.IsZero() { // refused before it ran: keep an earlier run's file
				return nil
			}
			return output.WriteFile(r.MetricsFile, 0o644, r.writeMetrics)
		})
	}
	return nil
}

func (r *Run) serveMetrics() error {
	address, err := ListenAddress(r.MetricsAddr)
	if err != nil {
		return FlagErrorf(r.Command, "metrics-addr", "is %q: %w", r.MetricsAddr, err)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("serve the metrics: %w", err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(r.Registry, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	r.Log.Info(fmt.Sprintf("metrics at http://%s/metrics", listener.Addr()))
	r.Finally(func() error {
		closeErr := server.Close()
		if err := <-served; !errors.Is(err, http.ErrServerClosed) {
			return fmt.Errorf("serve the metrics: %w", err)
		}
		return closeErr
	})
	return nil
}

// ListenAddress checks a HOST:PORT, and makes an empty host mean loopback.
func ListenAddress(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil || port == "" {
		return "", errors.New("it must be HOST:PORT, or :PORT for loopback")
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

func (r *Run) writeMetrics(w io.Writer) error {
	families, err := r.Registry.Gather()
	if err != nil {
		return fmt.Errorf("gather the metrics: %w", err)
	}
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return nil
}
