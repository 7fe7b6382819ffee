// Package deploy has no code. Its tests check the files beside it, which set up
// Prometheus, Grafana and a demonstration under Docker Compose.
package deploy
