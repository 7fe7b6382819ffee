package regression

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dualtrack/dualtrack/internal/input"
	"github.com/dualtrack/dualtrack/internal/output"
)

const (
	shareSuffix   = ".share.json"
	maxShareBytes = 64 << 20
)

func isShare(entry fs.DirEntry) bool {
	return strings.HasSuffix(entry.Name(), shareSuffix) && !entry.IsDir()
}

// CheckSavable returns the error that [Save] would give for a folder. Call it
// before a long fit.
func CheckSavable(dir string) error {
	target, _, err := saveTarget(dir)
	if err != nil {
		return err
	}
	probe, err := stage(dir, target)
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// saveTarget returns the folder that dir leads to, and the shares that it holds.
func saveTarget(dir string) (target string, old []fs.DirEntry, err error) {
	if dir == "" {
		return "", nil, input.Invalidf("the name of the folder for the shares is empty")
	}
	if target, err = filepath.Abs(dir); err != nil {
		return "", nil, fmt.Errorf("find %s: %w", dir, err)
	}
	if resolved, err := filepath.EvalSymlinks(target); err == nil {
		target = resolved
	}
	info, err := os.Lstat(target)
	if errors.Is(err, fs.ErrNotExist) {
		return target, nil, nil
	}
	if err == nil {
		old, err = os.ReadDir(target)
	}
	if err != nil {
		return "", nil, input.Errorf(dir, 0, "cannot be the folder for the shares: %w", cause(err))
	}
	if here, err := os.Stat("."); err == nil && os.SameFile(here, info) {
		return "", nil, input.Errorf(dir, 0, "is the current folder, and saving replaces a folder whole: give the shares one of their own")
	}
	if other := slices.IndexFunc(old, func(e fs.DirEntry) bool { return !isShare(e) }); other >= 0 {
		return "", nil, input.Errorf(dir, 0, "holds %q, which is no share, and saving replaces a folder whole: give the shares one of their own", old[other].Name())
	}
	return target, old, nil
}

// stage makes an empty, private folder beside the target.
func stage(dir, target string) (string, error) {
	temp := filepath.Join(filepath.Dir(target), "."+rand.Text()+".tmp")
	if err := os.Mkdir(temp, 0o700); err != nil {
		return "", input.Errorf(dir, 0, "cannot write in the folder above it: %w", cause(err))
	}
	return temp, nil
}

// cause drops the path from an error that is about to be given one.
func cause(err error) error { return cmp.Or(errors.Unwrap(err), err) }

// Save writes each share to PARTY.share.json in dir, which must be new, empty or
// hold only shares. The folder is written under another name and then moved into
// place, so it never holds part of a fit, or parts of two.
func Save(dir string, shares []Share) error {
	target, old, err := saveTarget(dir)
	if err != nil {
		return err
	}
	temp, err := stage(dir, target)
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp) // nothing is there after a success
	for k := range shares {
		if err := shares[k].write(temp); err != nil {
			return fmt.Errorf("save the share of %s: %w", shares[k].Party, err)
		}
	}
	aside := temp + ".old"
	if err := os.Rename(target, aside); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("save the shares: %w", err)
	}
	if err := os.Rename(temp, target); err != nil {
		_ = os.Rename(aside, target) // fails only if there was nothing to put back
		return fmt.Errorf("save the shares: %w", err)
	}
	// The new shares are in place, so what remains of the old is no failure.
	for _, entry := range old {
		_ = os.Remove(filepath.Join(aside, entry.Name()))
	}
	_ = os.Remove(aside)
	return nil
}

func (s *Share) write(dir string) error {
	if err := s.validate(); err != nil {
		return err
	}
	path := filepath.Join(dir, s.Party+shareSuffix)
	if _, err := os.Lstat(path); err == nil || !isPartyName(s.Party) {
		return errors.New("its name gives it no file of its own")
	}
	return output.WriteFile(path, 0o600, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(s)
	})
}

// loadShare reads one party's share.
func loadShare(path string) (Share, error) {
	text, err := input.ReadText(path, maxShareBytes)
	if err != nil {
		return Share{}, err
	}
	var head struct{ Version int }
	if json.Unmarshal([]byte(text), &head) == nil && head.Version != shareVersion {
		return Share{}, input.Errorf(path, 0, "the share has version %d, and this program reads version %d", head.Version, shareVersion)
	}
	var s Share
	if err = json.Unmarshal([]byte(text), &s); err == nil {
		err = s.validate()
	}
	if err == nil && s.Check != s.checksum() {
		err = errors.New("its contents have changed since it was saved")
	}
	if err != nil {
		line := 0
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			line = 1 + bytes.Count([]byte(text)[:syntax.Offset], []byte("\n"))
		}
		return Share{}, input.Errorf(path, line, "the share is damaged: %w", err)
	}
	return s, nil
}

// LoadOwn reads the named party's share from a folder that [Save] wrote.
func LoadOwn(dir, party string) (Share, error) {
	path := filepath.Join(dir, party+shareSuffix)
	s, err := loadShare(path)
	if err == nil && s.Party != party {
		return Share{}, input.Errorf(path, 0, "is the share of %s, not of %s", s.Party, party)
	}
	return s, err
}

// Load reads all the shares of one fit from a folder, in the parties' order.
func Load(dir string) ([]Share, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, input.Errorf(dir, 0, "cannot read the shares: %w", cause(err))
	}
	var shares []Share
	for _, entry := range entries {
		if !isShare(entry) || strings.HasPrefix(entry.Name(), "._") { // macOS copies leave those
			continue
		}
		s, err := loadShare(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		for _, other := range shares {
			if other.Fit != s.Fit {
				return nil, input.Errorf(dir, 0, "the shares of %s and %s come from different fits, and cannot be used together", other.Party, s.Party)
			}
			if other.Position == s.Position {
				return nil, input.Errorf(dir, 0, "it has the share of %s twice", s.Party)
			}
		}
		shares = append(shares, s)
	}
	switch {
	case shares == nil:
		return nil, input.Errorf(dir, 0, "it has no *%s file: write them with --save", shareSuffix)
	case len(shares) != shares[0].Parties || !slices.ContainsFunc(shares, func(s Share) bool { return s.Outcome != nil }):
		return nil, input.Errorf(dir, 0, "it has %d of the fit's %d shares: prediction needs every party's", len(shares), shares[0].Parties)
	}
	slices.SortFunc(shares, func(a, b Share) int { return cmp.Compare(a.Position, b.Position) })
	return shares, nil
}
