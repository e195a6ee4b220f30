-- The official image leaves these, and their tables, in POSTGRES_DB and in a
-- template, so neither database is empty after the first run.
CREATE EXTENSION postgis_topology CASCADE;
CREATE EXTENSION postgis_tiger_geocoder CASCADE;

-- Copying is quicker than loading them twice, but needs the source to be idle.
\set source :DBNAME
\connect template1
CREATE DATABASE template_postgis TEMPLATE :"source" IS_TEMPLATE true;
