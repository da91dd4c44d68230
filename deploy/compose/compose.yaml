# A scheduler and two workers over TLS, on a network with no way out. In this folder:
#   ../make-certificates.sh tls && mkdir runs
#   export DISTSIG_USER="$(id -u):$(id -g)"
#   docker compose up --build --detach
#   docker compose run --rm job
name: distsig

x-node: &node
  image: distsig:0.1.0
  # Your own user, who can read the key and owns the results.
  user: ${DISTSIG_USER:?Set DISTSIG_USER to your user and group ids}
  init: true
  read_only: true
  tmpfs: [/tmp]
  working_dir: /tmp
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  environment:
    HOME: /tmp
  volumes:
    - ./tls:/tls:ro
    - ./runs:/runs
    - ./cluster.yaml:/etc/distsig/cluster.yaml:ro
    - ../../configs:/jobs:ro

services:
  scheduler:
    <<: *node
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    command:
      - dask
      - scheduler
      - --protocol=tls
      - --port=8786
      - --dashboard-address=127.0.0.1:8787
      - --tls-ca-file=/tls/ca.crt
      - --tls-cert=/tls/tls.crt
      - --tls-key=/tls/tls.key

  worker:
    <<: *node
    pull_policy: never
    restart: unless-stopped
    depends_on: [scheduler]
    deploy: {replicas: 2}
    mem_limit: 2500m
    command:
      - dask
      - worker
      - tls://scheduler:8786
      - --nthreads=1
      - --memory-limit=2GB
      - --dashboard-address=127.0.0.1:0
      - --tls-ca-file=/tls/ca.crt
      - --tls-cert=/tls/tls.crt
      - --tls-key=/tls/tls.key

  job:
    <<: *node
    pull_policy: never
    profiles: [job]
    depends_on: [worker]
    command:
      - distsig
      - run
      - /jobs/quickstart.yaml
      - --out=/runs/quickstart
      - --cluster=/etc/distsig/cluster.yaml

networks:
  cluster: {internal: true}
