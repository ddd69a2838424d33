# patienced beside an lnd that runs on this host. docs/reference/install.md gives the steps.
services:
  patienced:
    image: ${IMAGE:-patience}
    # lnd listens on loopback by default, and its certificate covers localhost.
    network_mode: host
    command:
      - --network=${NETWORK:-mainnet}
      - --lnd.host=${LND_HOST:-localhost:10009}
      - --lnd.tlspath=/lnd/tls.cert
      - --lnd.macaroonpath=/lnd/patience.macaroon
      - --restlisten=localhost:10020
    volumes:
      # The queue. `down --volumes` deletes it.
      - data:/var/lib/patience
      # A directory, so that the container sees a file that is replaced in it.
      - ${LND_FILES:-/etc/patience/lnd}:/lnd:ro
    healthcheck:
      test: ["CMD", "patience", "--network=${NETWORK:-mainnet}", "status"]
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  data:
    name: ${VOLUME:-patience}
