#!/bin/sh
# Fails if a program written against any commit in RELEASED would break. Run it with `make compat`.
set -eu
cd "$(dirname "$0")/.."
module=$(go list -m)
tools="$PWD/bin/tools"
[ -x "$tools/apidiff" ] || GOBIN="$tools" go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f
[ -x "$tools/buf" ] || GOBIN="$tools" go install github.com/bufbuild/buf/cmd/buf@v1.47.2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$tools/apidiff" -m -w "$work/api.export" "$module" 2>/dev/null

flatten() {
	mkdir "$2"
	for file in $(find "$1/internal" -name '*.proto'); do
		sed 's|^import ".*/|import "|' "$file" >"$2/$(basename "$file")"
	done
}

for released in $(cat RELEASED); do
	old="$work/$released"
	mkdir "$old"
	git archive "$released" | tar -x -C "$old"

	(cd "$old" && "$tools/apidiff" -m -w api.export "$module" 2>/dev/null)
	"$tools/apidiff" -m -incompatible "$old/api.export" "$work/api.export" >"$old/breaks" 2>/dev/null
	# A new RPC is a new method of the generated client, which only its generator implements.
	if grep -v 'PatienceClient\.[A-Za-z]*: added$' "$old/breaks"; then
		echo "The exported Go API has broken." >&2
		exit 1
	fi

	# The peers' messages have moved, so each folder is compared by itself.
	mkdir -p "$old/was" "$old/is/patiencerpc" "$old/was/patiencerpc"
	cp patiencerpc/*.proto "$old/is/patiencerpc"
	cp "$old"/patiencerpc/*.proto "$old/was/patiencerpc"
	"$tools/buf" breaking "$old/is" --against "$old/was"
	flatten . "$old/peers-is"
	flatten "$old" "$old/peers-was"
	"$tools/buf" breaking "$old/peers-is" --against "$old/peers-was" --config '{"version": "v2", "breaking": {"use": ["WIRE"]}}'

	if grep -vxFf patiencerpc/rest.yaml "$old/patiencerpc/rest.yaml" | grep selector; then
		echo "A REST route has changed." >&2
		exit 1
	fi
	for migration in "$old"/internal/store/migrations/*.sql; do
		cmp "$migration" "internal/store/migrations/$(basename "$migration")"
	done
	format=$(basename "$migration" | sed 's/^0*//; s/_.*//')
	if [ ! -f "internal/store/testdata/format$format.sql" ]; then
		echo "internal/store/testdata needs format$format.sql, a dump of a database that $released wrote." >&2
		exit 1
	fi
	echo "Compatible with $released."
done
