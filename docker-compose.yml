# docker compose up                      the controller, on 127.0.0.1:8000
# docker compose --profile cluster up    also one on 127.0.0.1:8001 that solves on a Dask cluster
# docker compose run --rm emulator       the emulated RAN against the controller
# docker compose run --rm loadtest       the load test against the controller

x-duderan: &duderan
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  environment:
    DUDERAN_API_KEY: ${DUDERAN_API_KEY:-}

# These share the controller's network, so that their traffic stays on its loopback.
x-tool: &tool
  <<: *duderan
  network_mode: service:controller
  healthcheck: {disable: true}
  depends_on:
    controller: {condition: service_healthy}

x-dask: &dask
  <<: *duderan
  profiles: [cluster]
  networks: [cluster]
  healthcheck: {disable: true}
  restart: unless-stopped

services:
  controller:
    <<: *duderan
    ports: ["127.0.0.1:8000:8000"]
    restart: unless-stopped
    stop_grace_period: 95s

  emulator:
    <<: *tool
    profiles: [emulator]
    command: duderan emulate --url http://127.0.0.1:8000 --steps 100 --scheme spa-sm-opa --scheme joint

  loadtest:
    <<: *tool
    profiles: [loadtest]
    command: duderan loadtest --url http://127.0.0.1:8000 --rate 100 --duration 30

  cluster-controller:
    <<: *duderan
    profiles: [cluster]
    command: duderan serve --scheduler tcp://scheduler:8786
    ports: ["127.0.0.1:8001:8000"]
    networks: [default, cluster]
    depends_on: [scheduler]
    stop_grace_period: 95s

  scheduler:
    <<: *dask
    command: dask scheduler --port 8786 --no-dashboard

  worker:
    <<: *dask
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard
    depends_on: [scheduler]
    deploy: {replicas: 2}

networks:
  # A scheduler runs any code that it is sent, so nothing outside may reach it.
  cluster: {internal: true}
