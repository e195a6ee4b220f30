name: rustfs
image: docker.io/rustfs/rustfs:latest
ports: ["9000:9000", "9001:9001"]
environment:
  RUSTFS_ACCESS_KEY: lerd
  RUSTFS_SECRET_KEY: lerdpassword
  # The image's own log folder is writable only by the image's own user.
  RUSTFS_OBS_LOG_DIRECTORY: /tmp/logs
exec: --console-enable /data
data_dir: /data
# The image does not take over its data folder, so it runs as the folder's owner.
userns: keep-id
ready: {port: 9000, path: /health}
env_detect: {key: FILESYSTEM_DISK, value_prefix: s3}
env_vars:
  - FILESYSTEM_DISK=s3
  - AWS_ACCESS_KEY_ID=lerd
  - AWS_SECRET_ACCESS_KEY=lerdpassword
  - AWS_DEFAULT_REGION=us-east-1
  - AWS_BUCKET={{bucket}}
  - AWS_URL=http://localhost:{{host_port}}/{{bucket}}
  - AWS_ENDPOINT=http://lerd-{{name}}:9000
  - AWS_USE_PATH_STYLE_ENDPOINT=true
