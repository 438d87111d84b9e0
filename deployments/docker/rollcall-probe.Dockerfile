# From the top of the checkout:
#   docker build -f deployments/docker/rollcall-probe.Dockerfile -t rollcall-probe .
# Run it with --network host, or it tests the container's resolvers and not the host's.

FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -o /out/rollcall-probe \
    -ldflags "-s -w -X github.com/rollcall-dns/rollcall/internal/ui/cli.version=$VERSION" ./cmd/rollcall-probe \
    && mkdir -p -m 0700 /state/rollcall-probe

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=10053:10053 /state /var/lib
COPY --from=build /out/rollcall-probe /usr/bin/rollcall-probe
ENV ROLLCALL_PROBE_DIR=/var/lib/rollcall-probe
USER 10053:10053
VOLUME /var/lib/rollcall-probe
ENTRYPOINT ["/usr/bin/rollcall-probe"]
CMD ["run"]
