name: rustfs
description: S3-compatible storage
default: true
update_strategy: rolling
image: docker.io/rustfs/rustfs:latest
ports: ["9000:9000", "9001:9001"]
environment:
  RUSTFS_ACCESS_KEY: lerd
  RUSTFS_SECRET_KEY: lerdpassword
exec: --console-enable /data
data_dir: /data
userns: keep-id:uid=10001,gid=10001
chown_data: true
s3: {access_key: lerd, secret_key: lerdpassword}
env_detect: {key: FILESYSTEM_DISK, value_prefix: s3}
env_vars:
  - FILESYSTEM_DISK=s3
  - AWS_ACCESS_KEY_ID=lerd
  - AWS_SECRET_ACCESS_KEY=lerdpassword
  - AWS_DEFAULT_REGION=us-east-1
  - AWS_BUCKET={{bucket}}
  - AWS_URL={{public_endpoint}}/{{bucket}}
  - AWS_ENDPOINT={{endpoint}}
  - AWS_USE_PATH_STYLE_ENDPOINT=true
dashboard: http://localhost:9001/rustfs/console/
