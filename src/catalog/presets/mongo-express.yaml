name: mongo-express
description: A web interface for MongoDB
image: docker.io/library/mongo-express:latest
ports: ["8082:8081"]
environment:
  ME_CONFIG_MONGODB_URL: mongodb://root:lerd@lerd-mongo:27017/?authSource=admin
  ME_CONFIG_BASICAUTH: "false"
depends_on: [mongo]
ready: {tcp: 8081}
dashboard: http://localhost:8082
