package cli_test

import (
	"context"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/dualtrack/dualtrack/bus/natsbus"
	"github.com/dualtrack/dualtrack/internal/cli"
)

func keygen(t *testing.T, path string) (public, private string) {
	t.Helper()
	code, out, errs := execute(cli.Keygen(), path)
	text, err := os.ReadFile(path)
	if code != 0 || errs != "" || err != nil {
		t.Fatalf("keygen gives %d %q %v", code, errs, err)
	}
	return strings.TrimSpace(out), strings.TrimSpace(string(text))
}

func TestKeygenNeverReplacesAKey(t *testing.T) {
	t.Chdir(t.TempDir())
	public, private := keygen(t, "a.nk")
	if want, _ := natsbus.Seed(private).Public(); public != want {
		t.Errorf("printed %q, want %q", public, want)
	}
	if info, _ := os.Stat("a.nk"); info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the mode is %v", info.Mode())
	}
	if code, _, errs := execute(cli.Keygen(), "a.nk"); code != 2 || !strings.Contains(errs, "never replaced") {
		t.Errorf("a second keygen gives %d %q", code, errs)
	}
	if _, out, _ := execute(cli.Keygen(), "a.nk", "--show"); out != public+"\n" {
		t.Errorf("--show gives %q, want %q", out, public)
	}
}

func TestMisplacedKeysAreRefusedAndNeverShown(t *testing.T) {
	t.Chdir(t.TempDir())
	public, private := keygen(t, "a.nk")
	if err := os.WriteFile("keys.csv", []byte("name,key\na,"+public+"\nb,"+private), 0o600); err != nil {
		t.Fatal(err)
	}
	host := func() *cobra.Command {
		cmd := &cobra.Command{Use: "demo"}
		cli.Host(cmd, func(_ context.Context, run *cli.Run) error {
			_, err := run.HostSettings(cli.Hosting{Names: []string{"a", "b"}, Hosted: []int{0}})
			return err
		})
		return cmd
	}
	for _, c := range []struct {
		command    func() *cobra.Command
		args, want string
	}{
		{host, "--nkey " + private, "must name a file"},
		{host, "--tol " + private, "[secret]"},
		{host, "--nkey a.nk --creds a.nk", "one or the other"},
		{host, "--tls-cert a.pem", "needs --tls-key"},
		{host, "--nkey absent.nk", "absent.nk"},
		{host, "--nkey a.nk", "--nats is needed"},
		{host, "--nats nats://unused --run a.b", `--run is "a.b"`},
		{cli.BrokerConfig, "--keys keys.csv", "keys.csv:3: the key of b is a private key"},
		{cli.BrokerConfig, "a=" + public + " a=" + public, "a is listed twice"},
		{cli.BrokerConfig, "a=" + public[1:], "not a public key"},
		{cli.BrokerConfig, "--out a.nk a=" + public, "a.nk: exists"},
		{cli.BrokerConfig, "--client-ca a.pem a=" + public, "needs both --broker-cert"},
	} {
		code, out, errs := execute(c.command(), strings.Fields(c.args)...)
		if code != 2 || !strings.Contains(errs, c.want) || strings.Contains(out+errs, private) {
			t.Errorf("got %d %q, want %q", code, errs, c.want)
		}
	}
}
