name: stripe-mock
description: A mock of the Stripe API
image: docker.io/stripe/stripe-mock:latest
ports: ["12111:12111", "12112:12112"]
ready: {tcp: 12111}
env_detect: {key: STRIPE_KEY}
env_vars:
  - STRIPE_MOCK_URL=http://lerd-{{name}}:12111
