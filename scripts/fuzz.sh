#!/usr/bin/env bash
# Runs each fuzz target for the given time. Minimising is capped, or it would use all of that on large inputs.
set -uo pipefail
status=0
while read -r file target; do
  echo "$target"
  go test "./$(dirname "$file")" -run '^$' -fuzz "^$target\$" -fuzztime "${1:-30s}" -fuzzminimizetime 50x |
    awk '/^fuzz: / { last = $0; next } last { print last; last = "" } 1' || status=1
done < <(git grep -E '^func Fuzz' -- '*_test.go' | sed -E 's/^([^:]*):func (\w+).*/\1 \2/')
exit $status
