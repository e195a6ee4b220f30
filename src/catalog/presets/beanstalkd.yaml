name: beanstalkd
description: A simple work queue
image: docker.io/schickling/beanstalkd:latest
arm64:
  schickling/beanstalkd: emulated
ports: ["11300:11300"]
ready: {tcp: 11300, send: "use default\r\n", expect: USING}
env_detect: {composer: pda/pheanstalk}
env_vars:
  - QUEUE_CONNECTION=beanstalkd
  - BEANSTALKD_QUEUE_HOST=lerd-{{name}}
  - BEANSTALKD_QUEUE_PORT=11300
