# docker compose up --build        replicas behind nginx, at http://127.0.0.1:8000
# docker compose run simulator     one closed loop through them
name: herd-mpc

services:
  service:
    build: .
    init: true
    restart: unless-stopped
    stop_grace_period: 11m  # The longest deadline. It stops as soon as its requests are answered.
    environment:
      HERD_MPC_API_KEY: ${HERD_MPC_API_KEY:-}
    deploy:
      mode: replicated
      replicas: ${HERD_MPC_REPLICAS:-2}
      resources:
        limits:
          cpus: ${HERD_MPC_CPUS:-1}

  proxy:
    image: nginx:stable-alpine
    restart: unless-stopped
    stop_grace_period: 11m  # Or it would cut the answers that the service is still working on.
    environment:
      HERD_LISTEN: "8000"
      # Docker's DNS gives every replica's address for this name.
      HERD_REPLICAS: server service:8000 max_fails=1 fail_timeout=2s;
    volumes:
      - ./deploy/proxy.conf.template:/etc/nginx/templates/default.conf.template:ro
      - ./deploy/follow-replicas.sh:/docker-entrypoint.d/90-follow-replicas.sh:ro
    ports:
      - ${HERD_MPC_PUBLISH:-127.0.0.1:8000}:8000
    depends_on:
      service:
        condition: service_healthy

  simulator:
    build: .
    command: [simulate, paper, --url, "http://proxy:8000", --wait, "60", --out, /home/herd/out]
    environment:
      HERD_MPC_API_KEY: ${HERD_MPC_API_KEY:-}
    healthcheck:
      disable: true
    volumes:
      - results:/home/herd/out
    depends_on:
      - proxy

volumes:
  results:
