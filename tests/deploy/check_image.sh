#!/usr/bin/env bash
# Runs a built image with buildah, which needs no engine, and checks what the Dockerfile promises.
#
#     tests/deploy/check_image.sh IMAGE
#
# It needs root, jq and iproute2.
set -euo pipefail

export STORAGE_DRIVER=${STORAGE_DRIVER:-vfs} BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}

# The image listens on all addresses, so it gets a network that has only loopback.
[[ ${2-} == isolated ]] || exec unshare --net "$0" "$1" isolated
ip link set lo up

image=$1
scratch=$(mktemp -d)
container=
token=only-for-this-check-0123456789

fail() {
    echo "error: $1" >&2
    exit 1
}

kill_server() {
    if [[ -s $scratch/volume/pid ]]; then
        kill -KILL "$(cat "$scratch/volume/pid")" || true
        rm "$scratch/volume/pid"
    fi
    wait
}

trap 'kill_server; [[ -z $container ]] || buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT

config() { buildah inspect --type image "$image" | jq -r ".Docker.config$1"; }
volume=$(config '.Volumes | keys[0]')
mapfile -t entry < <(config ' | (.Entrypoint + .Cmd)[]')
mapfile -t health < <(config '.Healthcheck.Test[1:][]')
inside() { buildah run --network host --volume "$scratch/volume:$volume" "$container" -- env "$@"; }

# A new container on the same volume.
start_server() {
    [[ -z $container ]] || buildah rm "$container" >/dev/null
    container=$(buildah from --pull-never "$image")
    : >"$scratch/log"
    # shellcheck disable=SC2016 # The container's shell expands them.
    inside ACCBS_TOKEN=$token sh -c 'echo $$ >pid && exec "$@"' - "${entry[@]}" 2>"$scratch/log" &
    for _ in {1..300}; do
        if grep -q '"listening","address":"0.0.0.0:50051"' "$scratch/log"; then return; fi
        sleep 0.1
    done
    fail "the server did not start: $(cat "$scratch/log")"
}

# As an engine does, fill the new volume from the image.
container=$(buildah from --pull-never "$image")
cp -a "$(buildah mount "$container")$volume" "$scratch/volume"
cp "$(dirname "$0")/../../deploy/compose/floor.map" "$scratch/volume"

if refusal=$(inside timeout 10 "${entry[@]}" 2>&1); then fail "it ran without a token"; fi
grep -q allow_unauthenticated <<<"${refusal//-/_}" || fail "without a token: $refusal"
echo "without a token, it refuses to start"

start_server
user=$(awk '/^Uid:/ {print $3}' "/proc/$(cat "$scratch/volume/pid")/status")
((user > 0)) || fail "it runs as root"
inside "${health[@]}"
echo "it runs as user $user, and is healthy"

if inside accbs fleet list; then fail "it served a call without the token"; fi
inside ACCBS_TOKEN=$token accbs fleet create kept --layout floor.map
kill_server
if inside "${health[@]}"; then fail "a dead server is healthy"; fi

start_server
inside ACCBS_TOKEN=$token accbs fleet list | grep kept
echo "the fleet has survived kill -9 and a new container"
