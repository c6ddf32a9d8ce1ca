#!/usr/bin/env bash
# Installs the committed tree outside the checkout, from `cargo package`'s archive and from a git URL, and
# has each binary serve the README's example. It needs grpcurl.
#
#     tests/install/check.sh [FLAGS OF cargo install, such as --debug]
#
# Both builds share CARGO_TARGET_DIR, or a temporary folder without it.
set -euo pipefail

checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
revision=$(git -C "$checkout" rev-parse HEAD)
scratch=$(mktemp -d)
server=
trap '[[ -z $server ]] || kill "$server" || true; rm -rf "$scratch"' EXIT
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-$scratch/target}")
export CARGO_TARGET_DIR

fail() {
    echo "error: $1" >&2
    exit 1
}

# Runs the README's calls against the binary under the root $1, as a user with a new home.
serve_readme() {
    local home=$1/home address='' calls replies
    mkdir "$home"
    : >"$home/log"
    env -i HOME="$home" "$1/bin/accbs" serve --data-dir "$home/data" --log-format json \
        --listen 127.0.0.1:0 --view-listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0 2>"$home/log" &
    server=$!
    for _ in {1..300}; do
        address=$(sed -n '/"message":"listening"/s/.*"address":"\([^"]*\)".*/\1/p' "$home/log")
        [[ -z $address ]] || break
        sleep 0.1
    done
    [[ -n $address ]] || fail "the server did not start: $(cat "$home/log")"
    calls=$(sed -n '/^grpcurl /,/FleetService\//p' "$scratch/clone/README.md")
    replies=$(bash -ec "${calls//127.0.0.1:50051/$address}" | tr -d ' \n')
    [[ $replies == *'"agentCount":2'*'"moves":[{"agentId":"a"'*'"agentId":"b"'*'"report"'* ]] ||
        fail "the README's calls got: $replies"
    kill "$server"
    wait "$server"
    server=
    echo "$(basename "$1"): serves the README's example"
}

command -v grpcurl >/dev/null || fail "grpcurl is not on the PATH"
cd "$scratch"
git clone --quiet --no-checkout "$checkout" clone
git -C clone checkout --quiet -B checked "$revision"

(cd clone && cargo package --locked --no-verify --target-dir "$scratch/packaged")
mkdir archive
tar -xzf packaged/package/accbs-*.crate -C archive --strip-components=1 --touch
cargo install --locked --path archive --root from-archive "$@"
rm -r archive
serve_readme "$scratch/from-archive"

cargo install --locked --git "file://$scratch/clone" --rev "$revision" --root from-git "$@" accbs
serve_readme "$scratch/from-git"
