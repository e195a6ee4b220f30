name: typesense-dashboard
description: A web interface for Typesense
image: docker.io/bfritscher/typesense-dashboard:latest
ports: ["8084:80"]
environment:
  # JSON in base64: the key `lerd`, and the server at http://localhost:8108.
  TYPESENSE_DASHBOARD_CONFIG: eyJhcGlLZXkiOiJsZXJkIiwibm9kZSI6eyJob3N0IjoibG9jYWxob3N0IiwicG9ydCI6IjgxMDgiLCJwcm90b2NvbCI6Imh0dHAiLCJwYXRoIjoiIiwidGxzIjpmYWxzZX0sImhpc3RvcnkiOltdfQ==
depends_on: [typesense]
ready: {http: 80}
dashboard: http://localhost:8084
