# From the top of the checkout:
#   docker build -f deployments/docker/rollcall.Dockerfile -t rollcall .
# With --target slim the image has no embedded ClickHouse, and needs clickhouse.url.

FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -o /out/rollcall \
    -ldflags "-s -w -X github.com/rollcall-dns/rollcall/internal/ui/cli.version=$VERSION" ./cmd/rollcall

FROM node:22-bookworm-slim AS engine
COPY --from=build /out/rollcall /usr/bin/rollcall
RUN XDG_CACHE_HOME=/var/cache rollcall engine install

# Not scratch or Alpine: the program needs glibc's loader.
FROM debian:bookworm-slim AS slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl dns-root-data \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10053 --user-group --home-dir /var/cache/rollcall rollcall \
    && install -d -o rollcall -g rollcall -m 0700 /var/lib/rollcall
COPY --from=build /out/rollcall /usr/bin/rollcall
ENV ROLLCALL_DIR=/var/lib/rollcall
ENV XDG_CACHE_HOME=/var/cache
USER 10053:10053
VOLUME /var/lib/rollcall
EXPOSE 53/udp 53/tcp 80/tcp 443/tcp
HEALTHCHECK --start-period=1m CMD ["curl", "-fsS", "http://127.0.0.1:9453/readyz"]
ENTRYPOINT ["rollcall"]
CMD ["serve"]

FROM slim
COPY --from=engine --chown=10053:10053 /var/cache/rollcall /var/cache/rollcall
