#!/usr/bin/env bash
# Builds the Dockerfile as the image `accbs`, with no engine and no image registry. The base images are stand-ins:
# Debian 12 from debootstrap, and the same with gcc and the installed Rust toolchain.
#
# It needs root, buildah and debootstrap. It keeps the stand-ins for the next time.
set -euo pipefail

export STORAGE_DRIVER=${STORAGE_DRIVER:-vfs} BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}
checkout=$(dirname "$0")/../..
# Inside the image, where rust:slim has it.
cargo_home=/usr/local/cargo

# Makes the image $1 from the packages $2, unless it is there. The rest is a command that gets its root folder.
stand_in() {
    local container root
    if buildah inspect --type image "$1" &>/dev/null; then return; fi
    container=$(buildah from scratch)
    root=$(buildah mount "$container")
    debootstrap --variant=minbase --include="$2" bookworm "$root" >/dev/null
    rm "$root"/var/cache/apt/archives/*.deb
    "${@:3}" "$root"
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
        --env CARGO_HOME="$cargo_home" "$container"
    buildah commit --quiet --rm "$container" "$1"
}

add_rust() {
    cp -a "$(rustc --print sysroot)"/{bin,lib} "$1/usr/local/"
    mkdir "$1$cargo_home"
    printf '[net]\noffline = true\n' >"$1$cargo_home/config.toml"
}

# The packages that debian:bookworm-slim and rust:slim have.
stand_in stand-in-slim tzdata true
stand_in stand-in-builder ca-certificates,gcc,libc6-dev add_rust

cargo fetch --locked --manifest-path "$checkout/Cargo.toml"
registry=${CARGO_HOME:-$HOME/.cargo}/registry:$cargo_home/registry
# The OCI format has no health check.
buildah build --format docker --pull-never --volume "$registry" --tag accbs \
    --build-arg BUILDER_IMAGE=stand-in-builder --build-arg RUNTIME_IMAGE=stand-in-slim "$checkout"
