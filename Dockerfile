# The builder needs Rust, a C compiler and CA certificates. The runtime needs a glibc that is no older.
ARG BUILDER_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILDER_IMAGE} AS builder
WORKDIR /src
COPY . .
RUN cargo install --locked --path . --root /out

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="accbs" \
      org.opencontainers.image.description="Steers fleets of warehouse robots under a hard deadline"
RUN groupadd --gid 10001 accbs \
    && useradd --no-log-init --uid 10001 --gid accbs --home-dir /var/lib/accbs --shell /usr/sbin/nologin accbs \
    && install -d -m 0700 -o accbs -g accbs /var/lib/accbs
COPY --from=builder /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=builder /out/bin/accbs /usr/local/bin/

# On these addresses the server starts only with credentials, such as ACCBS_TOKEN.
ENV ACCBS_LISTEN=0.0.0.0:50051 \
    ACCBS_METRICS_LISTEN=0.0.0.0:9464 \
    ACCBS_VIEW_LISTEN=0.0.0.0:8051 \
    ACCBS_DATA_DIR=/var/lib/accbs \
    ACCBS_LOG_FORMAT=json
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/accbs
VOLUME /var/lib/accbs
EXPOSE 50051 9464 8051
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["accbs", "health"]
ENTRYPOINT ["accbs"]
CMD ["serve"]
