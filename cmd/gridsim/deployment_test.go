//go:build unix

package main

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// patience bounds a whole test. Nothing waits this long unless the test fails.
const patience = 90 * time.Second

// deployment is a folder in which real processes run.
type deployment struct {
	*testing.T
	ctx     context.Context
	dir     string
	address string // the broker's
}

func newDeployment(t *testing.T) *deployment {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return &deployment{T: t, ctx: ctx, dir: t.TempDir(), address: spareAddress()}
}

var portsTried atomic.Int64

// spareAddress returns a free port on loopback. It is below those that the system
// hands out, so no client takes it while its server is down.
func spareAddress() string {
	for {
		address := fmt.Sprintf("127.0.0.1:%d", 20000+(int64(os.Getpid())*101+portsTried.Add(1))%10000)
		if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			return address
		}
	}
}

func (d *deployment) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *deployment) read(name string) string {
	text, err := os.ReadFile(filepath.Join(d.dir, name))
	d.check(err)
	return string(text)
}

func (d *deployment) write(name, text string) {
	d.check(os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600))
}

// edit replaces what a pattern matches in a file.
func (d *deployment) edit(name, pattern, replacement string) {
	d.write(name, regexp.MustCompile(pattern).ReplaceAllString(d.read(name), replacement))
}

func (d *deployment) until(what string, done func() bool) {
	d.Helper()
	for !done() {
		if d.ctx.Err() != nil {
			d.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// certify writes cert.pem, which is its own authority and suits both sides, and key.pem.
func (d *deployment) certify() {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	d.check(err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	d.check(err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	d.check(err)
	d.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})))
	d.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
}

type process struct {
	*exec.Cmd
	d      *deployment
	stdout bytes.Buffer
	log    string // the file that takes standard error
}

// start runs a command line, whose words have no spaces.
func (d *deployment) start(line ...string) *process {
	words := strings.Fields(strings.Join(line, " "))
	log, err := os.CreateTemp(d.dir, "log")
	d.check(err)
	defer log.Close()
	p := &process{Cmd: exec.CommandContext(d.ctx, words[0], words[1:]...), d: d, log: filepath.Base(log.Name())}
	p.Dir, p.Stdout, p.Stderr, p.Env = d.dir, &p.stdout, log, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	d.check(p.Start())
	d.Cleanup(func() {
		p.kill()
		if d.Failed() {
			d.Logf("%s\n%s", p, d.read(p.log))
		}
	})
	return p
}

// kill sends SIGKILL. Its errors say only that the process has ended.
func (p *process) kill() { _, _ = p.Process.Kill(), p.Wait() }

func (p *process) said(pattern string) bool {
	return regexp.MustCompile(pattern).MatchString(p.d.read(p.log))
}

func (p *process) await(pattern string) {
	p.d.Helper()
	p.d.until(pattern, func() bool { return p.said(pattern) })
}

// ends waits for the process, and checks its exit code and its standard error.
func (p *process) ends(code int, pattern string) string {
	p.d.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != code || !p.said(pattern) {
		p.d.Fatalf("%s: got %v, want exit code %d and %q", p, err, code, pattern)
	}
	if p.said(`SU[A-Z2-7]{50}`) {
		p.d.Errorf("%s has logged a private key", p)
	}
	return p.stdout.String()
}

// answer keeps a result's numbers as they are spelt, which is to the last bit.
type answer struct {
	Status     string
	Rounds     int
	Price      json.Number
	Generators []struct {
		Row      int
		MW, Cost json.Number
	}
}

func (p *process) answer(code int, pattern string) (a answer) {
	p.d.Helper()
	p.d.check(json.Unmarshal([]byte(p.ends(code, pattern)), &a))
	return a
}

// agree checks that the processes, in order, have the answer of one process.
func (d *deployment) agree(flags string, processes ...*process) {
	d.Helper()
	want := d.start("gridsim --json --bus memory", flags).answer(0, "")
	rest := want.Generators
	for _, p := range processes {
		got := p.answer(0, "")
		n := min(len(got.Generators), len(rest))
		if got.Price != want.Price || got.Rounds != want.Rounds || n == 0 || !slices.Equal(got.Generators, rest[:n]) {
			d.Fatalf("%s\n got %v\nwant its part of %v", p, got, want)
		}
		rest = rest[n:]
	}
	if len(rest) > 0 {
		d.Errorf("no process has %v", rest)
	}
}

// proxy stands between one process and the broker. It holds that process's tenth
// message until it is released, so a test can strike in the middle of the run.
type proxy struct {
	url      string
	messages atomic.Int64
	released chan struct{}

	mu    sync.Mutex
	down  bool
	conns []net.Conn
}

const heldMessage = 10

func (d *deployment) proxy() *proxy {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	d.check(err)
	x := &proxy{url: "nats://" + l.Addr().String(), released: make(chan struct{})}
	d.Cleanup(func() { _ = l.Close(); x.partition(true) })
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			go x.serve(d.ctx, client, d.address)
		}
	}()
	return x
}

func (x *proxy) serve(ctx context.Context, client net.Conn, address string) {
	defer client.Close()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	x.mu.Lock()
	down := x.down
	x.conns = append(x.conns, client, server)
	x.mu.Unlock()
	if down {
		return
	}
	go func() { _, _ = io.Copy(client, server); _ = client.Close() }()
	for chunk := make([]byte, 1<<16); ; {
		n, err := client.Read(chunk)
		if x.messages.Add(int64(bytes.Count(chunk[:n], []byte("PUB dualtrack.default.data.")))) >= heldMessage {
			select {
			case <-x.released:
			case <-ctx.Done():
			}
		}
		if _, failed := server.Write(chunk[:n]); err != nil || failed != nil {
			return
		}
	}
}

func (x *proxy) holding() bool { return x.messages.Load() >= heldMessage }

func (x *proxy) release() { close(x.released) }

// partition cuts all connections, and says whether new ones fail.
func (x *proxy) partition(down bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, conn := range x.conns {
		_ = conn.Close()
	}
	x.down, x.conns = down, nil
}
