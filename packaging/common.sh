# shellcheck shell=sh
# What release.sh and image.sh share. make runs them at the repository's root,
# and gives them VERSION and LDFLAGS.

fail() {
	echo "${0##*/}: $*" >&2
	exit 1
}

case ${VERSION:-} in
'') fail "no version: run this through make, and outside a git clone add VERSION=v1.2.3" ;;
*[!A-Za-z0-9.+-]*) fail "the version $VERSION may hold only letters, digits, '.', '+' and '-'" ;;
esac

umask 022

# build OS/ARCH DIR
build() {
	echo "Building for $1. The first time takes minutes."
	CGO_ENABLED=0 GOOS=${1%/*} GOARCH=${1#*/} go build -ldflags "-s -w $LDFLAGS" -o "$2/" ./cmd/patienced ./cmd/patience
}
