# docs/cluster.md says how to use this file. Both secrets come from the environment or docker/.env.
x-app: &app
  build: {context: .., dockerfile: docker/Dockerfile, target: app}
  init: true
  shm_size: 1gb

x-ray: &ray
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random string}
  MLFLOW_TRACKING_URI: http://mlflow:5000

x-check: &check
  interval: 3s
  timeout: 5s
  retries: 40

services:
  database:
    build: {context: .., dockerfile: docker/Dockerfile, target: database}
    command: [database.sh]
    stop_signal: SIGINT
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random string}
    volumes: ["database:/srv"]
    networks: [storage]
    healthcheck:
      <<: *check
      test: [CMD, listening.sh, database, "5432"]

  mlflow:
    <<: *app
    command: [mlflow-server.sh]
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random string}
      MLFLOW_WORKERS: ${MLFLOW_WORKERS:-4}
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["artifacts:/srv"]
    networks: [default, storage]
    depends_on:
      database: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, listening.sh, mlflow, "5000"]

  ray-head:
    <<: *app
    command: [ray-head.sh]
    environment: *ray
    ports: ["127.0.0.1:8265:8265"]
    volumes: ["results:/srv"]
    healthcheck:
      <<: *check
      test: [CMD, listening.sh, ray-head, "8265"]

  ray-worker:
    <<: *app
    command: [ray-worker.sh]
    environment:
      <<: *ray
      WORKER_CPUS: ${WORKER_CPUS:-1}
    deploy:
      replicas: ${RAY_WORKERS:-2}
    restart: on-failure
    depends_on:
      ray-head: {condition: service_healthy}

  sweep:
    <<: *app
    profiles: [one-off]
    entrypoint: [sweep.sh]
    environment: *ray
    volumes: ["results:/srv"]
    depends_on:
      mlflow: {condition: service_healthy}
      ray-head: {condition: service_healthy}
      # So that `run --build` rebuilds the workers too: they must have the driver's code.
      ray-worker: {condition: service_started}

networks:
  storage: {internal: true}

volumes:
  database: {}
  artifacts: {}
  results: {}
