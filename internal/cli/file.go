package cli

import (
	"encoding/json"
	"errors"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/dualtrack/dualtrack/internal/input"
)

const maxConfigBytes = 1 << 20

// secondDocument matches YAML up to its first key after a ---, which the decoder
// would skip.
var secondDocument = regexp.MustCompile(`(?ms)^[\w"'{].*?^---\s.*?^[\w"'{]`)

// readConfig applies a file to the flags that are not yet set, and checks its
// other keys as well. It takes the values straight from viper's decoders, since
// viper's getters would turn 2.9 into 2 and true into 1 without a word.
func readConfig(cmd *cobra.Command, path string) error {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if !slices.Contains([]string{"yaml", "yml", "toml", "json"}, format) {
		return input.Errorf(path, 0, "the name of a settings file must end in .yaml, .yml, .toml or .json")
	}
	text, err := input.ReadText(path, maxConfigBytes)
	if err != nil {
		return err
	}
	decoder, err := viper.NewCodecRegistry().Decoder(format)
	if err != nil {
		return input.Errorf(path, 0, "%w", err)
	}
	if second := secondDocument.FindStringIndex(text); second != nil && format[0] == 'y' {
		return input.Errorf(path, 1+strings.Count(text[:second[1]], "\n"), "this is in a second YAML document: remove the --- above it")
	}
	settings := map[string]any{}
	if err := decoder.Decode([]byte(text), settings); err != nil {
		return input.Errorf(path, syntaxLine(err, text), "%s", strings.Join(strings.Fields(err.Error()), " "))
	}
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		flag, lines := cmd.Flags().Lookup(key), keyLines(text, key)
		if flag == nil || !configurable(flag) || key == configFlag {
			return input.Errorf(path, lines[0], "unknown key %q: the keys are the flags of '%s --help'", key, cmd.CommandPath())
		}
		if format == "json" && len(lines) > 1 { // the other decoders refuse it themselves
			return input.Errorf(path, lines[1], "%s is given twice", key)
		}
		if format[0] == 'y' && lines[0] > 0 && kindOf(flag) != textKind && octal.MatchString(strings.Split(text, "\n")[lines[0]-1]) {
			return input.Errorf(path, lines[0], "%s starts with a 0, which YAML reads as octal: remove it", key)
		}
		values, ok := spell(flag, settings[key])
		if ok && !flag.Changed {
			annotate(flag, fromFile, path, strconv.Itoa(lines[0]))
			ok = set(flag, values) == nil
		}
		if !ok {
			return input.Errorf(path, lines[0], "%s is %s: it must be %s", key, describe(settings[key]), expected(flag))
		}
	}
	return nil
}

var octal = regexp.MustCompile(`^[^#]*:\s*[+-]?0[0-7]+\s*(#.*)?$`)

// syntaxLine returns the line of a decoder's error, or 0. YAML's has it in its text.
func syntaxLine(err error, text string) int {
	var toml interface{ Position() (row, column int) }
	if errors.As(err, &toml) {
		line, _ := toml.Position()
		return line
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return 1 + strings.Count(text[:max(0, min(int(syntax.Offset), len(text))-1)], "\n")
	}
	return 0
}

// keyLines returns the lines on which a key stands, or else a single 0.
func keyLines(text, key string) []int {
	pattern, err := regexp.Compile(`(^|[{,\[])\s*["']?` + regexp.QuoteMeta(key) + `["']?\s*[:=\]]`)
	if err != nil {
		return []int{0}
	}
	var lines []int
	for i, line := range strings.Split(text, "\n") {
		if !strings.HasPrefix(strings.TrimSpace(line), "#") {
			for range pattern.FindAllStringIndex(line, -1) {
				lines = append(lines, i+1)
			}
		}
	}
	if lines == nil {
		return []int{0}
	}
	return lines
}

// kind is the type of a flag's value, or of each value in its list.
type kind int

const (
	textKind kind = iota
	integerKind
	countKind
	numberKind
	boolKind
	durationKind
)

func kindOf(flag *pflag.Flag) kind {
	switch name := flag.Value.Type(); {
	case strings.HasPrefix(name, "int"):
		return integerKind
	case strings.HasPrefix(name, "uint"):
		return countKind
	case strings.HasPrefix(name, "float"):
		return numberKind
	case strings.HasPrefix(name, "bool"):
		return boolKind
	case strings.HasPrefix(name, "duration"):
		return durationKind
	}
	return textKind
}

func expected(flag *pflag.Flag) string {
	one := [...]string{
		textKind: "text", integerKind: "a whole number", countKind: "a whole number, 0 or more", numberKind: "a number",
		boolKind: "true or false", durationKind: "a time with its unit, such as 30s or 5ms",
	}[kindOf(flag)]
	if _, isList := flag.Value.(pflag.SliceValue); isList {
		return one + ", or a list of such"
	}
	return one
}

// spell returns a decoded value as it would be typed, if its type suits the flag.
func spell(flag *pflag.Flag, value any) ([]string, bool) {
	items := []any{value}
	if list, ok := value.([]any); ok {
		if _, ok := flag.Value.(pflag.SliceValue); !ok {
			return nil, false
		}
		items = list
	}
	words := make([]string, len(items))
	for i, item := range items {
		var ok bool
		if words[i], ok = spellOne(kindOf(flag), item); !ok {
			return nil, false
		}
	}
	return words, true
}

func spellOne(k kind, value any) (string, bool) {
	whole := k == integerKind || k == countKind
	switch v := value.(type) {
	case string:
		_, err := time.ParseDuration(v)
		return v, k == textKind || k == durationKind && err == nil
	case bool:
		return strconv.FormatBool(v), k == boolKind
	case int, int64, uint64:
		return describe(v), whole || k == numberKind || k == durationKind && describe(v) == "0"
	case float64: // as all of JSON's numbers are; from 2^53 on, digits may be lost
		exact := v == math.Trunc(v) && math.Abs(v) < 1<<53
		return strconv.FormatFloat(v, 'f', -1, 64), k == numberKind || whole && exact || k == durationKind && v == 0
	}
	return "", false
}

func describe(value any) string {
	switch v := value.(type) {
	case nil:
		return "empty"
	case []any:
		return "a list"
	case float64:
		return strconv.FormatFloat(v, 'g', -1, 64)
	case string, bool, int, int64, uint64:
		text, _ := json.Marshal(v)
		return string(text)
	}
	return "a section or a date"
}
