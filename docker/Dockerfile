# From the checkout's root:
#   docker build -f docker/Dockerfile --target desktop -t ddkl .
#   docker buildx build -f docker/Dockerfile --target onboard --platform linux/amd64,linux/arm64 .
#   docker buildx build -f docker/Dockerfile --target blueos --platform linux/arm64 .
#
# Run `onboard` with --network host -v "$PWD":/data, in a folder that holds boat.yaml and
# that the image's user may write to. Stop it with `docker stop`: `docker kill` kills the watchdog too.

FROM ros:jazzy-ros-base AS tools
RUN apt-get update \
    && apt-get install -y --no-install-recommends build-essential cmake python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
# A mirror of the index that has the CPU build of torch.
ARG DDKL_TORCH_INDEX
ENV DDKL_TORCH_INDEX=$DDKL_TORCH_INDEX

# Learning, the simulator and rviz.
FROM tools AS desktop
RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*
RUN /ros_entrypoint.sh /src/docker/install /opt/ddkl learning \
    && useradd --create-home ddkl && install -d -o ddkl /data
USER ddkl
WORKDIR /data
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/ddkl/bin/enter"]
CMD ["ros2", "launch", "ddkl_agent", "five_agents.launch.py"]

FROM tools AS onboard-build
# EXTRAS=learning adds torch.
ARG EXTRAS
RUN /ros_entrypoint.sh /src/docker/install /opt/ddkl $EXTRAS

# Steering and recording: no torch and no compiler.
FROM ros:jazzy-ros-core AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-tf2-ros-py \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home ddkl && install -d -o ddkl /data
COPY --from=onboard-build /opt/ddkl /opt/ddkl
USER ddkl
WORKDIR /data
RUN /opt/ddkl/bin/enter ddkl doctor --listen 0
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/ddkl/bin/enter"]

# For 64-bit BlueOS, which starts a container as the label `permissions` says. The folder that it
# binds belongs to root, so this runs as root, without any of root's capabilities.
FROM runtime AS blueos
USER root
LABEL version="0.2.0" \
    type="tool" \
    tags='["navigation", "positioning"]' \
    requirements="core >= 1.1" \
    authors='[{"name": "ddkl maintainers", "email": "maintainers@ddkl.example"}]' \
    company='{"name": "ddkl maintainers", "email": "maintainers@ddkl.example", "about": ""}' \
    permissions='{"HostConfig": { \
        "NetworkMode": "host", \
        "Binds": ["/usr/blueos/extensions/ddkl:/data"], \
        "CapDrop": ["ALL"], \
        "Init": true}}'
# A published image names its own pages.
ARG README_URL WEBSITE_URL
LABEL readme="$README_URL" links="{\"website\": \"$WEBSITE_URL\"}"
CMD ["python", "-m", "ddkl_cli.blueos", "--ros-args", "-p", "host:=0.0.0.0"]

# Last, so that it is what a build without a target gives.
FROM runtime AS onboard
CMD ["ros2", "launch", "ddkl_agent", "boat.launch.py", "hardware:=true", "params:=boat.yaml"]
