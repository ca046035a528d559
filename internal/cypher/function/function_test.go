package function

import (
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// Each line of a file in testdata is an expression, "=>", and its outcome.
func TestCases(t *testing.T) {
	for _, name := range []string{"functions.txt", "operators.txt", "temporal.txt"} {
		for i, line := range strings.Split(string(must(os.ReadFile(filepath.Join("testdata", name)))), "\n") {
			if line == "" || line[0] == '#' {
				continue
			}
			expression, want, _ := strings.Cut(line, " => ")
			if got := outcome(expression); got != want {
				t.Errorf("%s:%d: %s gave %s, want %s", name, i+1, strings.TrimSpace(expression), got, want)
			}
		}
	}
}

func TestRegistry(t *testing.T) {
	for _, f := range All() {
		if Find(strings.ToUpper(f.Name)) != f {
			t.Errorf("%s is declared twice", f.Name)
		}
		if (f.Call == nil) == (f.NewAggregator == nil) || f.Category == "" || !strings.HasSuffix(f.Description, ".") {
			t.Errorf("%s is incomplete: %+v", f.Name, f)
		}
	}
}

func TestIntegersAreExactOrFail(t *testing.T) {
	exact := map[string]func(z, x, y *big.Int) *big.Int{"+": (*big.Int).Add, "-": (*big.Int).Sub, "*": (*big.Int).Mul}
	for name, operate := range exact {
		for _, a := range edgeInts {
			for _, b := range edgeInts {
				want := operate(new(big.Int), big.NewInt(a), big.NewInt(b))
				var got value.Value
				err := status.Catch(func() { got = operators[name](nil, value.OfInt(a), value.OfInt(b)) })
				if want.IsInt64() != (err == nil) || err == nil && got.Int() != want.Int64() {
					t.Errorf("%d %s %d gave %s, %v; want %v", a, name, b, Text(got), err, want)
				}
			}
		}
	}
}

func TestGreedyCallsStopBeforeTheyAllocate(t *testing.T) {
	quoted := func(piece string, count int) string { return "'" + strings.Repeat(piece, count) + "'" }
	long := "replace(" + quoted("a", 1000) + ", 'a', " + quoted("a", 1000) + ")"
	for _, expression := range []string{
		"range(1, 1000000000000)",
		"range(minInt, maxInt)",
		"range(1, 10000000)",
		"replace(" + long + ", '', " + long + ")",
		"split(" + long + ", '')",
		"btrim(" + long + ", " + quoted("b", 1000) + " + 'a')",
		long + " =~ '(a*b*){400}c'",
		"'a' =~ " + long,
		"'a' =~ " + quoted("a{1000}", 200),
		"'a' =~ " + quoted(`\pL`, 5000),
		"'a' =~ " + quoted(`(?i)[B-\x{1e900}]`, 1000),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := outcome(expression)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; got != "Limit" || used > 16<<20 {
			t.Errorf("%.40s gave %.40s after allocating %d bytes", expression, got, used)
		}
	}
}

func TestPatternCacheIsBounded(t *testing.T) {
	for i := range 3 * maxCachedPatterns {
		text := value.OfString(fmt.Sprint(i))
		if !Matches(newMeter(), text, text).IsTrue() || matchers.Size() > maxCachedPatterns {
			t.Fatalf("pattern %d failed, or left %d cached", i, matchers.Size())
		}
	}
}

func TestUnsupportedPatternIsNamed(t *testing.T) {
	_, err := evaluate(newMeter(), "'a' =~ '(?<!b)a'")
	var failure *status.Error
	if !errors.As(err, &failure) || !strings.Contains(failure.Message, "lookbehind") {
		t.Errorf("got %v", err)
	}
}

func TestTextIsShort(t *testing.T) {
	long := value.OfString(strings.Repeat("é", 1<<20))
	for _, v := range []value.Value{long, value.OfList([]value.Value{long, long}), value.OfMap([]value.Entry{{Key: long.Str()}})} {
		if text := Text(v); len(text) > maxText+3 || !utf8.ValidString(text) || !strings.HasSuffix(text, "...") {
			t.Errorf("got %q", text)
		}
	}
}
