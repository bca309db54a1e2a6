# From the checkout's root:
#   docker build -f docker/Dockerfile --target desktop -t ddkl .
#   docker buildx build -f docker/Dockerfile --target onboard --platform linux/amd64,linux/arm64 .

FROM ros:jazzy-ros-base AS tools
RUN apt-get update \
    && apt-get install -y --no-install-recommends build-essential cmake python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/*
COPY . /src

# Learning, the simulator and rviz.
FROM tools AS desktop
RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-mavros-msgs ros-jazzy-rviz2 \
    && rm -rf /var/lib/apt/lists/*
RUN /ros_entrypoint.sh /src/docker/install /opt/ddkl learning \
    && useradd --create-home ddkl && install -d -o ddkl /data
USER ddkl
WORKDIR /data
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/ddkl/bin/enter"]
CMD ["ros2", "launch", "ddkl_agent", "five_agents.launch.py"]

FROM tools AS onboard-build
RUN /ros_entrypoint.sh /src/docker/install /opt/ddkl

# Steering and recording: no torch and no compiler.
FROM ros:jazzy-ros-core AS onboard
RUN apt-get update \
    && apt-get install -y --no-install-recommends ros-jazzy-mavros-msgs \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home ddkl && install -d -o ddkl /data
COPY --from=onboard-build /opt/ddkl /opt/ddkl
USER ddkl
WORKDIR /data
RUN /opt/ddkl/bin/enter ddkl doctor --listen 0
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/ddkl/bin/enter"]
CMD ["ros2", "launch", "ddkl_agent", "boat.launch.py", "hardware:=true", "params:=boat.yaml"]
