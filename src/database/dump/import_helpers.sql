-- What the importing role may have the superuser do, inside its own transaction.
-- These are temporary objects of the superuser's session, so no dump and no crash keeps them.

-- All that the database holds outside its extensions.
CREATE FUNCTION pg_temp.own_objects() RETURNS TABLE (object text, owner oid)
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT found.type || ' ' || found.identity, listed.owner
    FROM (
        SELECT tableoid, oid, nspowner FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
        UNION ALL SELECT tableoid, oid, datdba FROM pg_database WHERE datname = current_database()
        UNION ALL SELECT 'pg_largeobject'::regclass, oid, lomowner FROM pg_largeobject_metadata
        UNION ALL SELECT * FROM (
            SELECT tableoid, oid, relowner FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
                AND NOT (relkind = 'S' AND EXISTS (
                    SELECT FROM pg_depend WHERE classid = pg_class.tableoid AND objid = pg_class.oid AND deptype = 'a'))
            UNION ALL SELECT tableoid, oid, typowner FROM pg_type
            UNION ALL SELECT tableoid, oid, proowner FROM pg_proc
            UNION ALL SELECT tableoid, oid, collowner FROM pg_collation
            UNION ALL SELECT tableoid, oid, conowner FROM pg_conversion
            UNION ALL SELECT tableoid, oid, oprowner FROM pg_operator
            UNION ALL SELECT tableoid, oid, cfgowner FROM pg_ts_config
            UNION ALL SELECT tableoid, oid, dictowner FROM pg_ts_dict
            UNION ALL SELECT tableoid, oid, stxowner FROM pg_statistic_ext
        ) named WHERE oid >= 16384 -- Lower ids are PostgreSQL's own.
    ) listed (catalog, id, owner), pg_identify_object(listed.catalog, listed.id, 0) found
    WHERE coalesce(found.schema, '') !~ '^pg_' AND NOT EXISTS (
        SELECT FROM pg_depend
        WHERE classid = listed.catalog AND objid = listed.id AND objsubid = 0 AND deptype IN ('e', 'i'))
$$;

-- A dump drops and alters what is there, and fills the tables of extensions.
CREATE FUNCTION pg_temp.take_over() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER %s OWNER TO {{role}}', object) FROM {{schema}}.own_objects() WHERE owner <> '{{role}}'::regrole
        UNION ALL
        -- dblink would be a way to the other databases.
        SELECT format(CASE found.type WHEN 'function' THEN 'REVOKE ALL ON %s %s FROM PUBLIC'
            ELSE 'GRANT ALL ON %s %s TO {{role}}' END, found.type, found.identity)
        FROM pg_depend JOIN pg_extension ON pg_extension.oid = refobjid, pg_identify_object(classid, objid, 0) found
        WHERE deptype = 'e' AND (found.type IN ('schema', 'table', 'sequence') OR (found.type, extname) = ('function', 'dblink'))
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- Returns whether the server has the extension.
CREATE FUNCTION pg_temp.add_extension(extension text, schema text) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE statement text := format('CREATE EXTENSION IF NOT EXISTS %I %s CASCADE', extension, 'SCHEMA ' || quote_ident(schema));
BEGIN
    IF NOT EXISTS (SELECT FROM pg_available_extensions WHERE name = extension) THEN
        RETURN false;
    END IF;
    SET LOCAL search_path = public;
    EXECUTE statement;
    PERFORM {{schema}}.take_over();
    RETURN true;
END $$;

CREATE FUNCTION pg_temp.drop_extension(extension text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE format('DROP EXTENSION IF EXISTS %I', extension);
END $$;

CREATE FUNCTION pg_temp.set_triggers(are_on boolean) RETURNS text
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT set_config('session_replication_role', CASE WHEN are_on THEN 'origin' ELSE 'replica' END, false)
$$;

GRANT USAGE ON SCHEMA {{schema}} TO {{role}};
DO $$ BEGIN
    EXECUTE format('GRANT CONNECT ON DATABASE %I TO {{role}}', current_database());
END $$;
