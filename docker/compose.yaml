# The demo's five agents, each in a container of its own:
#   docker compose -f docker/compose.yaml up --build
#   docker compose -f docker/compose.yaml cp alpha:/data/alpha/model.safetensors .
name: ddkl

x-container: &container
  image: ddkl
  pull_policy: never
  volumes: [data:/data]
  networks: [fleet]

x-agent: &agent
  <<: *container
  depends_on:
    logs: {condition: service_completed_successfully}

services:
  logs:
    <<: *container
    build: {context: .., dockerfile: docker/Dockerfile, target: desktop}
    command: sh -c "python -m usv_sim.training_logs logs && head -c 32 /dev/urandom > logs/fleet.key"
  alpha:
    <<: *agent
    command: ddkl agent logs/fleet.yaml alpha --out alpha
  bravo:
    <<: *agent
    command: ddkl agent logs/fleet.yaml bravo --out bravo
  charlie:
    <<: *agent
    command: ddkl agent logs/fleet.yaml charlie --out charlie
  delta:
    <<: *agent
    command: ddkl agent logs/fleet.yaml delta --out delta
  echo:
    <<: *agent
    command: ddkl agent logs/fleet.yaml echo --out echo

networks:
  fleet: {internal: true}  # a simulation must never reach a real boat

volumes:
  data:
