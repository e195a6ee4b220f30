name: mongo
description: MongoDB
image: docker.io/library/mongo:7
ports: ["27017:27017"]
environment:
  MONGO_INITDB_ROOT_USERNAME: root
  MONGO_INITDB_ROOT_PASSWORD: lerd
data_dir: /data/db
stop_timeout: 60
connection_url: mongodb://root:lerd@127.0.0.1:27017/?authSource=admin
ready: {tcp: 27017}
env_detect: {key: MONGO_DSN}
env_vars:
  - MONGO_DSN=mongodb://root:lerd@lerd-{{name}}:27017/{{site}}?authSource=admin
client_shims: [mongosh, mongodump, mongorestore, mongoexport, mongoimport]
client_login:
  arguments: ["--host={{host}}", --username=root, --password=lerd, --authenticationDatabase=admin]
