#!/bin/sh
# A PARAS executable. It unpacks the archives that follow this script into a cache, once, and runs what they hold.

paras_fail() {
  printf 'paras: %s\n' "$1" >&2
  exit 1
}

# NAME OFFSET BYTES. A folder appears under its name by one rename, so it is whole or absent.
paras_unpack() (
  [ -d "$paras_cache/$1" ] && exit
  umask 077
  # The lock only spares copies that start together the same work.
  if command -v flock >/dev/null; then exec 9>"$paras_cache/lock" && flock 9 2>/dev/null; fi
  [ -d "$paras_cache/$1" ] && exit
  work=$(mktemp -d "$paras_cache/unpacking.XXXXXX") || exit
  trap 'rm -rf "$work"' EXIT
  trap 'exit 1' HUP INT TERM
  mkdir "$work/$1" && tail -c "+$(($2 + 1))" "$0" | head -c "$3" | tar -xzof - -C "$work/$1" || exit
  mv "$work/$1" "$paras_cache/" 2>/dev/null || [ -d "$paras_cache/$1" ]
)

paras_make() {
  [ -d "$1" ] || (umask 077 && mkdir -p "$1") 2>/dev/null
}

if [ -n "$PARAS_CACHE" ]; then
  paras_cache=$PARAS_CACHE
elif [ -n "$XDG_CACHE_HOME$HOME" ] && paras_make "${XDG_CACHE_HOME:-$HOME/.cache}/paras"; then
  paras_cache=${XDG_CACHE_HOME:-$HOME/.cache}/paras
else
  paras_cache=${TMPDIR:-/tmp}/paras-$(id -u)
fi
case $paras_cache in /*) ;; *) paras_cache=$PWD/$paras_cache ;; esac
paras_make "$paras_cache" || paras_fail "Cannot make the cache $paras_cache: set PARAS_CACHE to another folder"
[ -n "$(find "$paras_cache" -prune -type d -user "$(id -u)" ! -perm -020 ! -perm -002)" ] ||
  paras_fail "Cannot use the cache $paras_cache: it must be a folder of yours, not a link, that nobody else can write"

paras_unpack @RUNTIME@ @RUNTIME_OFFSET@ @RUNTIME_BYTES@ && paras_unpack @CODE@ @CODE_OFFSET@ @CODE_BYTES@ ||
  paras_fail "Cannot unpack $0 into $paras_cache: the file is damaged, or the disk is full"

case $DENO_V8_FLAGS in *semi?space*) paras_heap= ;; *) paras_heap=--v8-flags=@HEAP_FLAG@ ;; esac
DENO_NO_UPDATE_CHECK=1 exec "$paras_cache/@RUNTIME@/"'@RUNTIME_FILE@' run --quiet --allow-all $paras_heap \
  --config "$paras_cache/@CODE@/deno.json" "$paras_cache/@CODE@/@ENTRY@" "$@"
