# What the OpenAPI file says beyond the .proto files.
openapiOptions:
  file:
    - file: patiencerpc/patience.proto
      option:
        info: {title: Patience, version: "1"}
        schemes: [HTTPS]
        securityDefinitions:
          security:
            macaroon:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Grpc-Metadata-macaroon
              description: A macaroon of the daemon's, in hex.
        security:
          - securityRequirement: {macaroon: {}}
