package main

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"gridsim": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "near": near, "same": same, "sums": sums, "freeaddr": freeAddress, "scrape": scrape,
		},
	})
}

// exits CODE PROGRAM ARGS... runs a program and checks its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// near PATH VALUE TOLERANCE checks a number in the JSON on standard output, to a
// relative tolerance. A path is like generators.0.mw.
func near(ts *testscript.TestScript, _ bool, args []string) {
	got, want := field(ts, args[0]), number(ts, args[1])
	if !(math.Abs(got-want) <= number(ts, args[2])*max(1, math.Abs(want))) {
		ts.Fatalf("%s is %v, want %v", args[0], got, want)
	}
}

// same FILE FILE KEY checks that two JSON results spell a member alike.
func same(ts *testscript.TestScript, _ bool, args []string) {
	var a, b map[string]json.RawMessage
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &a))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[1])), &b))
	if key := args[2]; a[key] == nil || string(a[key]) != string(b[key]) {
		ts.Fatalf("%s differs:\n%s\n%s", key, a[key], b[key])
	}
}

// sums FILE METRIC PATH checks that a metric's series add up to a number in the JSON.
func sums(ts *testscript.TestScript, _ bool, args []string) {
	var total float64
	for _, match := range regexp.MustCompile(`(?m)^`+args[1]+`\{.*\} (\S+)$`).FindAllStringSubmatch(ts.ReadFile(args[0]), -1) {
		total += number(ts, match[1])
	}
	if want := field(ts, args[2]); total != want || want == 0 {
		ts.Fatalf("%s adds up to %v, and %s is %v", args[1], total, args[2], want)
	}
}

func field(ts *testscript.TestScript, path string) float64 {
	text := json.RawMessage(ts.ReadFile("stdout"))
	for key := range strings.SplitSeq(path, ".") {
		if i, err := strconv.Atoi(key); err == nil {
			var list []json.RawMessage
			ts.Check(json.Unmarshal(text, &list))
			text = list[i]
		} else {
			var object map[string]json.RawMessage
			ts.Check(json.Unmarshal(text, &object))
			text = object[key]
		}
	}
	return number(ts, string(text))
}

func number(ts *testscript.TestScript, text string) float64 {
	v, err := strconv.ParseFloat(text, 64)
	ts.Check(err)
	return v
}

// freeaddr sets $ADDR to a free address on loopback, and $PORT to its port.
func freeAddress(ts *testscript.TestScript, _ bool, _ []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Setenv("ADDR", listener.Addr().String())
	ts.Setenv("PORT", strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	ts.Check(listener.Close())
}

// scrape PATTERN waits until the metrics at $ADDR match, and prints them.
func scrape(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[0])
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		response, err := http.Get("http://" + ts.Getenv("ADDR") + "/metrics")
		if err != nil {
			continue
		}
		body, err := io.ReadAll(response.Body)
		ts.Check(errors.Join(err, response.Body.Close()))
		if pattern.Match(body) {
			_, err := ts.Stdout().Write(body)
			ts.Check(err)
			return
		}
	}
	ts.Fatalf("the metrics never matched %s", args[0])
}

func TestFixed(t *testing.T) {
	for v, want := range map[float64]string{-1234567.891: "-1,234,567.89", 999.999: "1,000.00", -0.001: "0.00", -0.5: "-0.50", math.Inf(1): "+Inf"} {
		if got := fixed(v, 2); got != want {
			t.Errorf("%v gives %q, want %q", v, got, want)
		}
	}
}
