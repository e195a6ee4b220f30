name: redisinsight
description: A web interface for Redis and Valkey
image: docker.io/redis/redisinsight:latest
ports: ["8085:5540"]
environment:
  RI_REDIS_HOST: lerd-redis
  RI_REDIS_PORT: "6379"
  RI_REDIS_ALIAS: lerd-redis
depends_on: [redis]
ready: {tcp: 5540}
dashboard: http://localhost:8085
dashboard_external: true
