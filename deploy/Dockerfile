# From the repository's root: docker build -f deploy/Dockerfile -t iamsync .
FROM rust:1.95-slim-trixie AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock README.md ./
COPY config config
COPY src src
RUN cargo build --release --locked

FROM debian:trixie-slim
# git and ssh serve --git, and ssh-keygen and gpg verify signed commits. ssh needs its user to be in /etc/passwd.
# Debian keeps only the latest version of a package, so a pinned one would stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git gpg openssh-client tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 65532 --user-group --create-home --home-dir /var/lib/iamsync iamsync
COPY --from=build /src/target/release/iamsync /usr/local/bin/iamsync
USER 65532:65532
WORKDIR /var/lib/iamsync
# A default state would be lost with the container, so `apply` and `run` ask for --state.
ENV IAMSYNC_IN_IMAGE=true
EXPOSE 8080
# tini reaps the helpers of a git that was killed for taking too long.
ENTRYPOINT ["tini", "--", "iamsync"]
CMD ["run"]
