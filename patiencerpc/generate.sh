#!/bin/sh
# Regenerates the Go code and the OpenAPI file from the .proto files. Needs protoc and perl.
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

for plugin in protoc-gen-grpc-gateway protoc-gen-openapiv2; do
	[ -x "$GOBIN/$plugin" ] || go install "github.com/grpc-ecosystem/grpc-gateway/v2/$plugin@v2.16.0"
done
routes=grpc_api_configuration=patiencerpc/rest.yaml
mkdir -p internal/server/gateway
protoc patiencerpc/patience.proto \
	--grpc-gateway_out=internal/server/gateway --grpc-gateway_opt="$routes,standalone=true,module=github.com/lnpatience/patience/patiencerpc" \
	--openapiv2_out=. --openapiv2_opt="$routes,openapi_configuration=patiencerpc/openapi.yaml,json_names_for_fields=false"
perl -pi -e 's/^package patiencerpc$/package gateway/; s/^Package patiencerpc /Package gateway /' internal/server/gateway/patience.pb.gw.go
# Our JSON has numbers for 64-bit integers, and short lower-case names for enums.
perl -0pi -e 's/"type": "string",(\s*"format": "int64")/"type": "integer",$1/g;
	s/\b(?:STATE|KIND|VERDICT|ROUND_PHASE|LEG_OUTCOME)_([A-Z]+)\b/\L$1/g' patiencerpc/patience.swagger.json
