#!/bin/sh
# Gathers what the Dockerfile copies into dist/image/, and builds the image $IMAGE.
set -eu
. packaging/common.sh

command -v docker >/dev/null || fail "this needs docker"
roots=${SSL_CERT_FILE:-}
for file in /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/cert.pem; do
	if [ -z "$roots" ] && [ -f "$file" ]; then
		roots=$file
	fi
done
[ -f "$roots" ] || fail "found no CA certificates, which Lightning addresses need; name a bundle in SSL_CERT_FILE"
arch=$(docker version --format '{{.Server.Arch}}')

rm -rf dist/image
mkdir -p dist/image/home
build "linux/$arch" dist/image/bin
cat "$roots" >dist/image/ca-certificates.crt
cat LICENSE >dist/image/LICENSE
docker build --tag "$IMAGE" --label "org.opencontainers.image.version=$VERSION" .
