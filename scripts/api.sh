#!/usr/bin/env bash
# api.sh check APIDIFF: fails if the exported Go API has changed incompatibly since the listing in api/.
# api.sh renew APIDIFF [CHECKOUT]: writes the listing from this tree, or from a checkout of a release.
set -euo pipefail
command=$1
apidiff=$(realpath "$2")
cd "$(dirname "$0")/.."
listing=$PWD/api
module=$(go list -m)

renew() {
  cd "$1"
  local packages package file
  packages=$(go list -f '{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}' ./... | grep -Ev "^$module/(tests/|(.*/)?internal(/|$))")
  rm -rf "$listing"
  for package in $packages; do
    file=$listing/${package#"$module"/}.export
    mkdir -p "$(dirname "$file")"
    # Without -trimpath the listing would hold this machine's paths.
    GOFLAGS="$(go env GOFLAGS) -trimpath" "$apidiff" -w "$file" "$package"
  done
}

check() {
  local files file package changes status=0
  files=$(find api -name '*.export' | sort | grep .)
  for file in $files; do
    package=$(head -n 1 "$file")
    # apidiff exits 0 whatever it finds, unless it cannot load the package.
    changes=$("$apidiff" -incompatible "$file" "$package")
    if [ -n "$changes" ]; then
      printf '%s has changed incompatibly:\n%s\n' "$package" "$changes" >&2
      status=1
    fi
  done
  return $status
}

case $command in
  check) check ;;
  renew) renew "${3:-.}" ;;
  *) echo "usage: $0 check|renew APIDIFF [CHECKOUT]" >&2 && exit 2 ;;
esac
