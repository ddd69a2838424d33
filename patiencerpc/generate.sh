#!/bin/sh
# Regenerates the Go code of every .proto file. Needs protoc.
set -eu
cd "$(dirname "$0")/.."
export GOBIN="$PWD/bin/tools"
# protoc-gen-go comes from go.mod, so that it matches lnd's protobuf fork.
go install google.golang.org/protobuf/cmd/protoc-gen-go
[ -x "$GOBIN/protoc-gen-go-grpc" ] || go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.5.1
PATH="$GOBIN:$PATH"
git ls-files --cached --others --exclude-standard '*.proto' | xargs protoc \
	--go_out=. --go_opt=paths=source_relative \
	--go-grpc_out=. --go-grpc_opt=paths=source_relative
