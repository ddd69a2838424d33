#!/bin/sh
# Writes an archive for each of $PLATFORMS into dist/, a .deb for each Linux
# one, and their checksums. It needs neither root nor Debian's tools.
set -eu
. packaging/common.sh

[ -n "${PLATFORMS:-}" ] || fail "PLATFORMS is empty"
for platform in $PLATFORMS; do
	case $platform in
	linux/amd64 | linux/arm64 | darwin/amd64 | darwin/arm64) ;;
	*) fail "$platform is not one of linux/amd64, linux/arm64, darwin/amd64 and darwin/arm64" ;;
	esac
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
out=$work/out
mkdir "$out"

# pack DIR MEMBER ARCHIVE
pack() {
	# The checkout's own modes depend on its owner's umask.
	chmod -R u=rwX,go=rX "$1/$2"
	if tar --version | grep -q GNU; then
		tar -C "$1" --owner=0 --group=0 --numeric-owner --sort=name -czf "$3" "$2"
	else
		COPYFILE_DISABLE=1 tar -C "$1" --format=ustar --uid 0 --gid 0 --numeric-owner -czf "$3" "$2"
	fi
}

copy_manual() {
	mkdir -p "$1/packaging" "$1/patiencerpc"
	cp -R LICENSE README.md sample-patienced.conf docs monitoring "$1"
	cp packaging/patienced.service packaging/compose.yaml "$1/packaging"
	cp patiencerpc/*.proto patiencerpc/*.json "$1/patiencerpc"
}

# debian_version sorts as the commits do: v1.2.0-rc1-3-g1a2b3c4 becomes
# 1.2.0~rc1+3.g1a2b3c4, and a commit before the first tag goes by its time.
debian_version() {
	case $VERSION in
	v[0-9]*.* | [0-9]*.*) echo "${VERSION#v}" ;;
	*) echo "0~$(TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M%S --format=%cd).$VERSION" ;;
	esac | sed -E 's/-dirty$/.dirty/; s/-([0-9]+)-(g[0-9a-f]+)/+\1.\2/; s/-/~/g'
}

# write_ar FILE... is ar, which differs between systems and is often missing.
write_ar() {
	printf '!<arch>\n'
	for member; do
		size=$(($(wc -c <"$member")))
		printf '%-16s%-12s%-6s%-6s%-8s%-10s`\n' "${member##*/}" 0 0 0 100644 "$size"
		cat "$member"
		[ $((size % 2)) -eq 0 ] || echo
	done
}

# write_deb ARCH PROGRAMS
write_deb() {
	deb=$work/deb-$1 version=$(debian_version)
	share=$deb/data/usr/share
	mkdir -p "$deb/control" "$deb/data/usr/bin" "$deb/data/etc/patience" "$deb/data/usr/lib/systemd/system" \
		"$share/bash-completion/completions" "$share/zsh/vendor-completions" "$share/fish/vendor_completions.d"
	cp "$2/patienced" "$2/patience" "$deb/data/usr/bin"
	cp packaging/debian/patienced.conf "$deb/data/etc/patience"
	cp packaging/patienced.service "$deb/data/usr/lib/systemd/system"
	cp internal/cli/completion/patience.bash "$share/bash-completion/completions/patience"
	cp internal/cli/completion/patience.zsh "$share/zsh/vendor-completions/_patience"
	cp internal/cli/completion/patience.fish "$share/fish/vendor_completions.d"
	copy_manual "$share/doc/patience"
	cp LICENSE "$share/doc/patience/copyright"

	sed "s/@VERSION@/$version/; s/@ARCH@/$1/; s/@SIZE@/$(du -sk "$deb/data" | cut -f1)/" packaging/debian/control >"$deb/control/control"
	echo /etc/patience/patienced.conf >"$deb/control/conffiles"
	install -m 755 packaging/debian/postinst packaging/debian/prerm packaging/debian/postrm "$deb/control"
	echo 2.0 >"$deb/debian-binary"
	pack "$deb/control" . "$deb/control.tar.gz"
	pack "$deb/data" . "$deb/data.tar.gz"
	write_ar "$deb/debian-binary" "$deb/control.tar.gz" "$deb/data.tar.gz" >"$out/patience_${version}_$1.deb"
}

for platform in $PLATFORMS; do
	name=patience-$VERSION-${platform%/*}-${platform#*/}
	build "$platform" "$work/$name"
	copy_manual "$work/$name"
	pack "$work" "$name" "$out/$name.tar.gz"
	if [ "${platform%/*}" = linux ]; then
		write_deb "${platform#*/}" "$work/$name"
	fi
done

if command -v sha256sum >/dev/null; then
	(cd "$out" && sha256sum patience*) >"$out/SHA256SUMS"
else
	(cd "$out" && shasum -a 256 patience*) >"$out/SHA256SUMS"
fi

# An earlier release goes only now that this one is complete.
mkdir -p dist
rm -f dist/patience-*.tar.gz dist/patience_*.deb
mv "$out"/* dist
sed 's|.*  |dist/|' dist/SHA256SUMS
