# `make image` builds the static programs into dist/image/, and then this.
FROM scratch

COPY dist/image/bin/ /usr/bin/
COPY dist/image/LICENSE /usr/share/doc/patience/
# For the HTTPS servers of Lightning addresses.
COPY dist/image/ca-certificates.crt /etc/ssl/certs/
# A new volume takes its owner from this directory.
COPY --chown=65532:65532 dist/image/home/ /var/lib/patience/

USER 65532:65532
ENV HOME=/var/lib/patience PATH=/usr/bin
WORKDIR /var/lib/patience
VOLUME /var/lib/patience
EXPOSE 10019 10020
ENTRYPOINT ["patienced"]
