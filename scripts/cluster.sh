#!/usr/bin/env bash
# Runs three nodes on loopback until interrupted. Their data stays in DIR.
#
#   scripts/cluster.sh [GRAPHD [DIR [BASE_PORT]]]
#
# Node K serves clients on BASE_PORT+K, HTTP on +80+K, metrics on +90+K and Raft on +100+K.
set -euo pipefail
umask 077
graphd=${1:-bin/graphd} dir=${2:-data-cluster} base=${3:-9100}

at() { echo "127.0.0.1:$((base + $1))"; }

# A cluster that is running already would answer in place of this one.
if (: <>"/dev/tcp/127.0.0.1/$((base + 1))") 2>/dev/null; then
	echo "$(at 1) is in use: stop the cluster that is running, or give $0 another DIR and BASE_PORT" >&2
	exit 1
fi

mkdir -p "$dir"
[ -s "$dir/secret" ] || od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >"$dir/secret"
export GRAPH_SERVICE_AUTH_SECRET=${GRAPH_SERVICE_AUTH_SECRET:-$(cat "$dir/secret")}
unset GRAPHD_TLS_CA

pids=()
stop() {
	kill "${pids[@]}" 2>/dev/null || true
	wait
}
trap stop EXIT
trap 'exit 0' INT TERM

for k in 1 2 3; do
	"$graphd" --node-id "n$k" --raft-addr "$(at $((100 + k)))" --peers "n1=$(at 101),n2=$(at 102),n3=$(at 103)" \
		--persist-dir "$dir/n$k" --socket-path "$dir/n$k.sock" --tcp-addr "$(at $k)" \
		--http-addr "$(at $((80 + k)))" --metrics-addr "$(at $((90 + k)))" >"$dir/n$k.log" 2>&1 &
	pids+=($!)
done

until status=$("$graphd" cluster status --addr "$(at 1)" 2>/dev/null) && [[ $status == *leader* && $status != *Degraded* && $status != *'?'* ]]; do
	for k in 1 2 3; do
		kill -0 "${pids[k - 1]}" 2>/dev/null || { tail -n 5 "$dir/n$k.log" >&2; exit 1; }
	done
	((SECONDS < 120)) || { printf 'The cluster has not formed; see the logs in %s.\n%s\n' "$dir" "$status" >&2; exit 1; }
	sleep 0.2
done
printf %s "$GRAPH_SERVICE_AUTH_SECRET" >"$dir/secret" # where --persist-dir looks for it

cat <<END
$status

Processes ${pids[*]}; logs in $dir. Ctrl-C stops them. In another shell:

  graphd cluster status --addr $(at 1),$(at 2),$(at 3) --persist-dir $dir
END
wait
