name: phpmyadmin
description: A web interface for MySQL and MariaDB
image: docker.io/library/phpmyadmin:latest
ports: ["8080:80"]
environment:
  UPLOAD_LIMIT: 256M
  PMA_USER: root
  PMA_PASSWORD: lerd
dynamic_env:
  PMA_HOSTS: discover_family:mysql,mariadb
depends_on: [mysql]
ready: {tcp: 80}
dashboard: http://localhost:8080
