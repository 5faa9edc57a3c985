# From the repository's root:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v1.0.0 -t outflow .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -o /out/bin/ \
    -ldflags "-s -w -X github.com/outflow/outflow/internal/cli/build.release=$VERSION" ./cmd/worker ./cmd/enqueue
RUN mkdir /out/state

# It holds certificate authorities and /tmp, and no shell.
FROM gcr.io/distroless/static-debian13:nonroot
COPY --from=build /out/bin/ /usr/local/bin/
COPY LICENSE docs/font-licences.md /usr/share/doc/outflow/
# A new named volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /out/state /var/lib/outflow
# In numbers, so that Kubernetes can tell that it is not root.
USER 65532:65532
WORKDIR /var/lib/outflow
ENV OUTFLOW_CONFIG=/etc/outflow/outflow.yaml
EXPOSE 8080
# Only --live: Swarm and ECS replace an unhealthy container, and all workers share their servers.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/usr/local/bin/worker", "health", "--live"]
ENTRYPOINT ["/usr/local/bin/worker"]
