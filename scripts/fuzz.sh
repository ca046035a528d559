#!/usr/bin/env bash
# Runs each fuzz target for the given time.
set -euo pipefail
git grep -E '^func Fuzz' -- '*_test.go' | sed -E 's/^([^:]*):func (\w+).*/\1 \2/' | while read -r file target; do
  echo "$target"
  go test "./$(dirname "$file")" -run '^$' -fuzz "^$target\$" -fuzztime "${1:-30s}" -fuzzminimizetime 2s | tail -n 20 | grep -v '^fuzz: '
done
